import pytest

from connectors.drafts import drafted


def test_a_file_changes_only_once_its_draft_is_whole(tmp_path):
    path = tmp_path / "a.txt"
    with drafted(path) as draft:
        draft.write_text("whole")
        assert not path.exists()
    with pytest.raises(UnicodeError), drafted(path) as draft:
        draft.write_text("\u00e9", encoding="ascii")
    assert (list(tmp_path.iterdir()), path.read_text()) == ([path], "whole")
