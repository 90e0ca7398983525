import pytest


@pytest.fixture
def saved(tmp_path):
    """Save text or bytes, exactly as given, and return the path."""

    def save(content, name="data.csv"):
        path = tmp_path / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return save


@pytest.fixture
def cells():
    """A frame as plain lists, with None for whatever is missing."""

    def plain(frame):
        return {
            name: [None if gone else v for v, gone in zip(c.tolist(), c.isna(), strict=True)]
            for name, c in frame.items()
        }

    return plain
