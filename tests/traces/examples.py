ENDS_THE_MUTE = {"traces.unmute"}
