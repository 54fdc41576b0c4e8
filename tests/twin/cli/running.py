"""The command in this process, on examples with a few words changed."""

from twin.cli.main import run


def pipetwin(capsys, *arguments):
    """The exit status, standard output and standard error."""
    return run(list(map(str, arguments))), *capsys.readouterr()


def write_changed(path, text, changes):
    for old, new in changes:
        assert old in text
        text = text.replace(old, new)
    path.write_text(text)
    return path
