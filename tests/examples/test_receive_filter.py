import numpy as np

from tests.services.iq import clean, noisy
from tests.services.running import receive


def test_it_makes_a_filter_for_the_streams_pulse(pipeline, stream, example, tmp_path):
    with pipeline.subscriber(stream) as subscriber, pipeline.sender() as sender:
        sender.send_iq(noisy(clean()), stream=stream)
        receive(subscriber, 1)
    ran = example(
        "receive_filter", "--output", pipeline.output, "--stream", stream, "--count=1", "--save=taps.npy"
    )
    assert (ran.returncode, ran.stderr) == (0, "")
    response = np.abs(np.convolve(clean(), np.load(tmp_path / "taps.npy")))
    assert np.delete(response, response.argmax() + np.arange(-6, 7)).max() < 0.01 * response.max()
