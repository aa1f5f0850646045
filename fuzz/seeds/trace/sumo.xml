<fcd-export><timestep time="0"><vehicle id="v" x="1" y="2"/></timestep><timestep time="1"><vehicle id="v" x="2" y="3"/></timestep></fcd-export>
