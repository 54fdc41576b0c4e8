import pytest

from connectors.errors import InputError

HEADER = "time [s],value\n"
FIRST, LATER = "0,1\n2,1\n4,1\n", "4,1\n6,1\n"


@pytest.mark.parametrize(
    ("text", "says"),
    [
        (f"Tag: PT1\n{HEADER}{FIRST}\nTag: PT2\n{HEADER}{LATER}", 'row 9: another tag.*"Tag: PT2"'),
        (f"{HEADER}{FIRST}# aux.b\n{LATER}", 'another tag.*"# aux.b"'),
        (f"{HEADER}{FIRST}Discharge\n1,5\n3,5\n", "row 6: the times start over"),
        (f"{HEADER}{FIRST}{HEADER}-1,5\n1,5\n", "row 7: the times start over"),
        (f"time [s],PT1\n{FIRST}time [s],PT2\n{LATER}", "the columns change here"),
        (f"time [s],aux.a\n{FIRST}time [s],PT2\n{LATER}", "the columns change here"),
        ("time [s],Source,value\n0,PT-101,1\n1,PT-102,5\n", '"Source" names both "PT-101" and "PT-102"'),
        ("time [s],VarId,value\n0,7,1\n1,8,5\n2,7,1\n3,8,5\n", '"VarId" names both'),
    ],
)
def test_a_second_tag_in_a_file_for_one_is_refused(read, text, says):
    with pytest.raises(InputError, match=says):
        read(text, "aux.a.csv")


@pytest.mark.parametrize(
    "text",
    [
        f"Tag: PT1\n{HEADER}{FIRST}Tag: PT1\n{HEADER}{LATER}End of report\n",
        f"{HEADER}6,1\n4,1\n{HEADER}4,1\n2,1\n# checked\n0,1\n",
        "id,time [s],Source,value,Comment\n" + "".join(f"{at},{at},PT-101,1,note {at}\n" for at in range(5)),
    ],
)
def test_pages_of_one_tag_are_read(read, text):
    assert read(text, "aux.a.csv").signals == {"aux.a": 5}


def test_known_tags_in_a_column_go_to_their_own_signals(read):
    assert read("time [s],Source,value\n0,aux.a,1\n0,aux.b,5\n", "aux.a.csv").signals == {"aux.a": 1, "aux.b": 1}


def test_times_that_turn_back_with_nothing_between_are_noted(read):
    assert "turn back at row 5" in read(HEADER + FIRST + FIRST, "aux.a.csv").notes[0]
