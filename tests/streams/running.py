"""Running models under capture, for the tests of this package."""

from simsel.streams import Capture, stream_key

KEY = stream_key(2024, "test")


def run(model, index=0, *, key=KEY, mirrored=False, capture=None, **options):
    """The model's output in one replication."""
    capture = capture or Capture([model], **options)
    with capture:
        capture.begin(key, index, mirrored)
        return model()


def replicate(model, n, *, key=KEY, mirrored=False, capture=None, **options):
    """The model's outputs in the first `n` replications."""
    capture = capture or Capture([model], **options)
    outputs = []
    with capture:
        for index in range(n):
            capture.begin(key, index, mirrored)
            outputs.append(model())
    return outputs
