"""Seeded damage to SEG-D files: the result is the right samples or a DataError, in little memory."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

from flowcore import StepError
from flowcore.testing import run_module
from tests.io.damage import damaged, data_or_refusal, few
from tests.io.files import noise, read
from tests.io.segd_files import block, channel_set, position, segd_bytes

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")

SAMPLES = np.rint(1000 * noise(3, 8))
SETS = channel_set(SAMPLES[:1], kind=0x20), channel_set(SAMPLES)
PLACED = channel_set(SAMPLES, more=lambda row: position([500000 + row, 6e6, 0]))
SOUND_FILES = {
    "revision 1": segd_bytes(*SETS, code=8015, revision=1, extensions=False),
    "revision 2": segd_bytes(*SETS, code=8036, maker=13, extended=bytes(64)),
    "revision 3": segd_bytes(SETS[0], PLACED, revision=3),
    "node": segd_bytes(
        SETS[0],
        channel_set(
            SAMPLES, more=lambda row: [bytes(32), block({2: bytes([5, row])}), bytes(32), b"\x01" * 32]
        ),
        maker=20,
        code=8048,
    ),
}


@pytest.mark.parametrize("name", SOUND_FILES)
def test_the_sound_files_are_sound(name):
    assert_array_equal(read(SOUND_FILES[name]).main.samples[1:], SAMPLES)


@pytest.mark.parametrize("name", SOUND_FILES)
@few
@given(data=st.data(), lenient=st.booleans())
def test_damage_gives_data_or_a_refusal(name, data, lenient):
    content = data.draw(damaged(SOUND_FILES[name] * 2))
    outcome = data_or_refusal(lambda: read(content, name="{}.segd", pad=lenient, salvage=lenient))
    if outcome:
        assert np.isfinite(outcome.main.samples).all()
        run_module("io.summary", outcome.main)
        data_or_refusal(lambda: run_module("io.write", outcome.main, path="again.sgy"))


@pytest.mark.parametrize("name", SOUND_FILES)
@few
@given(data=st.data())
def test_a_cut_file_is_refused_and_its_whole_traces_can_be_had(name, data):
    sound = SOUND_FILES[name]
    content = sound[: data.draw(st.integers(32, len(sound) - 1))]
    with pytest.raises(StepError, match=r"it ends (inside|before).*cut short"):
        read(content)
    if outcome := data_or_refusal(lambda: read(content, salvage=True)):
        assert_array_equal(outcome.main.samples[1:], SAMPLES[: len(outcome.main) - 1])


@pytest.mark.parametrize("name", ["revision 2", "revision 3"])
@few
@given(data=st.data())
def test_bytes_lost_or_added_among_the_traces_are_noticed(name, data):
    sound = SOUND_FILES[name]
    place, size = data.draw(st.integers(len(sound) - 250, len(sound) - 41)), data.draw(st.integers(1, 31))
    for content in (sound[:place] + sound[place + size :], sound[:place] + b"\x55" * size + sound[place:]):
        with pytest.raises(StepError, match="cut short or damaged"):
            read(content)
