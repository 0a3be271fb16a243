import pickle

from vrpi import InputError
from vrpi.cli.messages import in_flags
from vrpi.model.messages import Argument, Cure, Message, joined, pose, without_cure

NO_DEPOT = Message("It has no depot.", Cure("Name one with ", Argument("depot", "Hub"), "."))


def test_a_message_reads_for_python_and_for_the_command():
    assert NO_DEPOT == "It has no depot. Name one with depot='Hub'."
    assert in_flags(NO_DEPOT) == "It has no depot. Name one with --depot Hub."


def test_the_cure_can_be_left_out():
    assert without_cure(NO_DEPOT) == "It has no depot."
    assert without_cure("Plain text has none.") == "Plain text has none."


def test_the_parts_survive_adding_joining_and_wrapping_an_error():
    wrapped = InputError("a.csv: ", InputError(NO_DEPOT))
    whole = "First, " + joined(" ", ["", Message(wrapped), Message(pose("Fulfillment"))]) + "."
    assert in_flags(whole) == (
        "First, a.csv: It has no depot. Name one with --depot Hub. Pass --problem fulfillment."
    )


def test_a_pickled_message_is_a_plain_string():
    assert type(pickle.loads(pickle.dumps(NO_DEPOT))) is str
