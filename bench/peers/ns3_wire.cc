// Two ns-3 nodes on a SimpleChannel under the real-time scheduler, each standing for one TAP device (t1 and t2).
// This is ns-3's cheapest link. Debian's TapBridge cannot start, so the TAPs are read by ns-3's FdReader directly.
// Usage: ns3_wire DELAY_US
#include <fcntl.h>
#include <linux/if.h>
#include <linux/if_tun.h>
#include <ns3/core-module.h>
#include <ns3/network-module.h>
#include <sys/ioctl.h>
#include <unistd.h>

#include <array>
#include <string>

namespace {

constexpr uint32_t kHeader = 14;
constexpr size_t kRoom = 2048;
constexpr double kLifetimeSeconds = 120;

class Port : public ns3::FdReader {
 public:
  Port(int number, const ns3::Ptr<ns3::NetDevice>& device)
      : device_(device), context_(device->GetNode()->GetId()), tap_(open("/dev/net/tun", O_RDWR)) {
    ifreq request{};
    request.ifr_flags = IFF_TAP | IFF_NO_PI;
    ("t" + std::to_string(number)).copy(request.ifr_name, IFNAMSIZ - 1);
    NS_ABORT_MSG_IF(ioctl(tap_, TUNSETIFF, &request) < 0, "cannot make a TAP device");
    device->SetReceiveCallback(ns3::MakeCallback(&Port::FromChannel, this));
  }

  void Listen() { Start(tap_, ns3::MakeCallback(&Port::FromTap, this)); }

 private:
  Data DoRead() override {
    auto* frame = new uint8_t[kRoom];
    return {frame, read(tap_, frame, kRoom)};
  }

  // On the reader's thread, which may only schedule.
  void FromTap(uint8_t* frame, ssize_t length) {
    ns3::Simulator::ScheduleWithContext(context_, ns3::Seconds(0), [this, frame, length] {
      // The whole frame is the payload, and the channel has one other end.
      if (length > kHeader) device_->Send(ns3::Create<ns3::Packet>(frame, length), device_->GetBroadcast(), 0);
      delete[] frame;
    });
  }

  bool FromChannel(ns3::Ptr<ns3::NetDevice>, ns3::Ptr<const ns3::Packet> packet, uint16_t, const ns3::Address&) {
    std::array<uint8_t, kRoom> frame;
    return write(tap_, frame.data(), packet->CopyData(frame.data(), kRoom)) > 0;
  }

  ns3::Ptr<ns3::NetDevice> device_;
  uint32_t context_;
  int tap_;
};

}  // namespace

int main(int argc, char** argv) {
  if (argc != 2) return 2;
  ns3::GlobalValue::Bind("SimulatorImplementationType", ns3::StringValue("ns3::RealtimeSimulatorImpl"));
  ns3::NodeContainer nodes;
  nodes.Create(2);
  ns3::SimpleNetDeviceHelper link;
  link.SetChannelAttribute("Delay", ns3::TimeValue(ns3::MicroSeconds(std::stoul(argv[1]))));
  const ns3::NetDeviceContainer devices = link.Install(nodes);
  const std::array ports{ns3::Create<Port>(1, devices.Get(0)), ns3::Create<Port>(2, devices.Get(1))};
  for (const auto& port : ports) ns3::Simulator::ScheduleNow(&Port::Listen, port);
  ns3::Simulator::Stop(ns3::Seconds(kLifetimeSeconds));
  ns3::Simulator::Run();
}
