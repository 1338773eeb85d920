import weakref

import grazelab
from grazelab.core.memo import memoised


class Thing:
    pass


def test_an_answer_is_worked_out_once_and_goes_with_its_subject():
    answer_of, first, second = memoised(lambda subject: Thing()), Thing(), Thing()
    answer = weakref.ref(answer_of(first))
    assert answer() is answer_of(first) is not answer_of(second)
    del first
    assert answer() is None


def test_running_a_scenario_does_not_keep_it_alive():
    scenario = grazelab.load_scenario("nisbet-fig2", {"run.duration": 1})
    stated = scenario.with_fixed_settings()
    for each in (scenario, stated):
        grazelab.run(each, "ode")
    alive = [weakref.ref(each) for each in (scenario, stated, scenario.settings, stated.settings)]
    del scenario, stated, each
    assert [each() for each in alive] == [None] * 4
