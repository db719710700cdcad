import pickle

from epitide.flows.execution.jobs import Outcome
from epitide.flows.execution.journal import Journal


def test_a_later_run_gets_all_but_the_failures(tmp_path):
    skipped = Outcome("skipped", "too few cases")
    Journal(tmp_path).keep({"a": skipped, "b": Outcome("failed", "it crashed")})
    later = Journal(tmp_path)
    assert (later.get("a"), later.get("b")) == (skipped, None)


def test_what_the_first_release_left_is_fitted_again(tmp_path):
    old = Outcome("skipped", "too few cases")
    for added in ("tables", "notes", "latest"):
        del vars(old)[added]
    (tmp_path / "batch.pickle").write_bytes(pickle.dumps(["a"]) + pickle.dumps({"a": old}))
    assert Journal(tmp_path).get("a") is None
