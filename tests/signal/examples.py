ENDS_THE_MUTE = {"correlate.auto", "correlate.cross", "correlate.vibroseis", "wavelet.minimum_phase"}
