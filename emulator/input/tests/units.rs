//! Numbers with units.

use hoptap_input::{BitRate, Bytes, Probability, Seconds};

#[test]
fn units_convert() {
    for (text, seconds) in [("30", 30.0), ("9ms", 0.009), ("30min", 1800.0), ("1.5 h", 5400.0), ("1e3µs", 0.001)] {
        assert_eq!(text.parse(), Ok(Seconds(seconds)));
    }
    for (text, rate) in [("11Mbit", 11e6), ("10 kbit/s", 1e4), ("54Mbps", 54e6), ("1MB/s", 8e6), ("9600", 9600.0)] {
        assert_eq!(text.parse(), Ok(BitRate(rate)));
    }
    assert_eq!("5%".parse(), Ok(Probability(0.05)));
    assert_eq!("64MB".parse(), Ok(Bytes(64_000_000)));
    assert_eq!("1.5 KiB".parse(), Ok(Bytes(1536)));
    assert_eq!(serde_json::from_str::<Vec<Seconds>>(r#"[2, 0.5, "1d"]"#).unwrap(), [2.0, 0.5, 86_400.0].map(Seconds));
}

#[test]
fn bad_values_name_their_fault() {
    for (text, fault) in [("-1s", "negative"), ("1,5h", "comma"), ("1e99", "100 years"), ("3 ly", "unit"), ("", "unit")]
    {
        assert!(text.parse::<Seconds>().unwrap_err().contains(fault), "{text}");
    }
    assert!("0".parse::<BitRate>().unwrap_err().contains("above 0"));
    assert!("5".parse::<Probability>().unwrap_err().contains("5%"));
    assert!("1.5".parse::<Bytes>().unwrap_err().contains("whole"));
}
