import numpy as np
import pytest

from flowcore import Gather


@pytest.fixture
def recorded():
    """Make traces as a recorder leaves them: records and channels, and no positions."""

    def make(records, channels, **headers):
        record, channel = np.repeat(records, channels), np.tile(np.arange(1, channels + 1), len(records))
        samples = np.column_stack([record, channel])
        return Gather(samples, interval=0.001, headers={"record": record, "channel": channel, **headers})

    return make


@pytest.fixture
def files(tmp_path):
    """Write each text to a file, and give the paths under the same names."""

    def write(encoding="utf-8", **texts):
        for name, text in texts.items():
            (tmp_path / f"{name}.txt").write_bytes(text.encode(encoding))
        return {name: tmp_path / f"{name}.txt" for name in texts}

    return write
