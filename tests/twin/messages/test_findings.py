from benchmarks.diagnosis.trial import dn700
from twin.findings import Diagnosis, Kind, Status, Symptom
from twin.messages.findings import describe, sentences
from twin.messages.phrases import PHRASES


def test_each_topic_adds_its_sentences_to_the_part_that_they_belong_to():
    symptom = Symptom(
        Kind.NPSH_MARGIN, "OPS3.P1", Status.VIOLATED, ["cavitating", "npsh", "in_deadband"], 0.0, 29.0, 31.0
    )
    headline, detail, cause, action = sentences(symptom, dn700().display)
    assert (headline, cause) == ("OPS3 P1 is cavitating.", "")
    assert detail == "NPSH available 29.0 m, needs 31.0 m. It has yet to come clear of the deadband."
    assert action.startswith("Slow or stop OPS3 P1")


def test_no_phrase_has_more_than_its_four_parts():
    assert [topic for topic, text in PHRASES.items() if text.count("|") > 3] == []


def test_a_name_with_braces_stays_text():
    symptom = Symptom(Kind.PUMP_TRIP, "{at}|x", Status.VIOLATED, ["tripped"])
    assert sentences(symptom, dn700().display)[0] == "{at}|x has tripped."


def test_a_deviation_is_grouped_under_the_leak_that_stands():
    symptom = Symptom(Kind.PROFILE_DEVIATION, "OPS2", Status.VIOLATED, ["unreported_pump"], value=2e5)
    (finding,), _ = describe([symptom], [(Kind.LEAK, "CP1-CP2")], dn700().display)
    assert finding.caused_by == (Kind.LEAK, "CP1-CP2")


def test_a_symptom_without_a_kind_is_only_a_diagnosis():
    symptom = Symptom(
        None, "A-B", Status.VIOLATED, ["choked"], value=2e5, diagnosis=Diagnosis("restriction", "A-B", 0, ())
    )
    findings, (diagnosis,) = describe([symptom], [], dn700().display)
    assert findings == []
    assert diagnosis.evidence[0].startswith("At least 2.00 bar is lost there")
