import pandas
import pytest

from grazelab import GrazelabWarning, InputError
from grazelab.experiments.designs import make_design

pytestmark = pytest.mark.filterwarnings("error")

K = "producers.carrying_capacity"
POINTS = {K: [1.5, 2], "ibm.size": [8, 16]}


def points(vary):
    return {key: values.tolist() for key, values in make_design(vary, "factorial", None, 0).parameters.items()}


@pytest.fixture
def from_text(tmp_path):
    def read(text):
        (tmp_path / "points.csv").write_text(text, encoding="utf-8")
        return points(tmp_path / "points.csv")

    return read


@pytest.mark.parametrize(
    "text",
    [
        f'Treatment,{K},ibm.size,Remarks\nshade,1.5,8,"dull, wet"\nmean,2,16,\n',
        f"{K},ibm.size,title\n1.5,8,run 2020; see 2021\n2,16,run 2022; see 2023\n",
        f"{K} (mg/m2),ibm.size\n1.5,8\n2,16\n",
        f"{K},ibm.size\nmg/m2,-\n1.5,8\n2,16\n",
        "Producers.Carrying Capacity,IBM.SIZE\n1.5,8\n2,16\n",
        f'"{K}" "ibm.size"\n"3" 1.5 8\n"7" 2 16\n',
        f"# {K} ibm.size\n1.5e0 8.0e0\n2.0e0 1.6e1\n",
        f"{K},ibm.size\n1.5,8\n# 9,9\n2,16\n",
    ],
)
def test_remarks_units_and_other_spellings(text, from_text):
    assert from_text(text) == POINTS


def test_workbooks_and_pandas_tables_may_have_remarks(tmp_path):
    table = pandas.DataFrame(POINTS | {"Remarks": ["shade", None]})
    table.to_excel(tmp_path / "points.xlsx")
    assert points(tmp_path / "points.xlsx") == points(table) == POINTS


def test_names_of_populations_keep_their_case_and_words_stay_words(from_text):
    text = "SPECIES.Big Fish.Initial,ibm.gut_overflow,producers.mixing\n1,carry,Inf\n2,discard,0\n"
    assert from_text(text) == {
        'species."Big Fish".initial': [1, 2],
        "ibm.gut_overflow": ["carry", "discard"],
        "producers.mixing": [float("inf"), 0],
    }


@pytest.mark.parametrize("name", ["producer.carrying_capacity", "carrying_capacity", "producers carrying capacity"])
def test_a_mistyped_key_does_not_pass_for_remarks(name, from_text):
    with pytest.raises(InputError, match=f"Did you mean {K}"):
        from_text(f"{name},ibm.size\n1.5,8\n")
    with pytest.raises(InputError, match=f"Did you mean {K}"):
        points(pandas.DataFrame({name: [1.5], "ibm.size": [8]}))


def test_numbers_that_are_left_out_get_a_note_until_they_are_named_remarks(from_text):
    with pytest.warns(GrazelabWarning, match="'K' has numbers but is not a key"):
        assert from_text("K,ibm.size\n1.5,8\n") == {"ibm.size": [8]}
    assert from_text("Remarks (K),ibm.size\n1.5,8\n") == {"ibm.size": [8]}


def test_a_missing_value_is_refused_with_its_place(from_text):
    with pytest.raises(InputError, match="row 2, column 1: holds 'n/a'"):
        from_text(f"{K}\nn/a\n2\n")
