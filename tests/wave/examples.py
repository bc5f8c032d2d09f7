ENDS_THE_MUTE = {"wave.model"}
