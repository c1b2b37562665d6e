"""Tables of genotypes as they are published and saved."""

import gzip
import itertools
import json
import pickle
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest
from steady.test_genotypes import FITNESS
from support import assert_fails, reference, run_json

from tunedpde import Genotypes, InputError, Model, Network, read_genotypes, steady_state
from tunedpde.model import genotypes

SEQUENCES, GROWTH = ["000", "001", "011", "110", "111"], [0.0, -0.125, 0.25, 1.5, 2.0]
ROWS = list(zip(SEQUENCES, GROWTH, strict=True))
FRAME = pd.DataFrame({"genotypes": SEQUENCES, "phenotypes": GROWTH})
PATH = np.eye(5, k=1)[np.ix_(*[[0, 1, 2, 4, 3]] * 2)]  # 000, 001, 011, 111, 110
EXPECTED = Network(rates=0.1 * (PATH + PATH.T), growth=GROWTH, names=SEQUENCES)


def table(header, row):
    return header + "".join("\n" + row.format(s, g, *s) for s, g in ROWS)


def read(text, **options):
    Path("table").write_bytes(text if isinstance(text, bytes) else text.encode())
    return read_genotypes("table", **{"mutation": 0.1} | options)


@pytest.mark.parametrize(
    "text",
    [
        table("sequences,pos1,pos2,pos3,fitness", "{0},{2},{3},{4},{1}"),
        table("Fitness;sd;Genotype", "{1};0,1;{0}").replace(".", ","),
        table("", "{0}\t{1}"),
        table("strain,fitness", "{0},{1}"),
        table("locus_3,locus_1,locus_2,fitness,rep1,rep2", "{4},{2}.0,{3},{1},0.1,0.2"),
        table("genotype,fitness", "'{0},{1}"),
        table("genotype,fitness", '"=""{0}""",{1}'),
        table("genotype,fitness", '"({2}, {3}, {4})",{1}'),
        table("genotype,fitness", "[{2} {3} {4}],{1}"),
        table("genotype,fitness\n111,2\n110,NA", "{0},{1}"),
        gzip.compress(table("sequence,growth rate", "{0},{1}").encode("utf-16"), mtime=0),
        FRAME.to_csv(),
        FRAME.set_index("genotypes").rename_axis(None).to_csv(),
        FRAME.to_json(),
        FRAME.to_json(orient="records", indent=1),
        json.dumps({"wildtype": "000", "mutations": {"0": ["0"]}, "data": FRAME.to_dict("list")}),
        "// gpmap\n" + json.dumps({"n_replicates": [3], **FRAME.to_dict("list")}),
    ],
)
def test_forms_give_one_network(text):
    assert read(text) == EXPECTED


def test_named_columns_and_loci():
    text = table("A42G,E104K,M182T,viable,MIC", "{2},{3},{4},1,{1}")
    with pytest.raises(InputError, match=r'loci = \["A42G", "E104K", "M182T", "viable"\]'):
        read(text, columns={"fitness": "MIC"})
    assert read(text, columns={"fitness": "MIC"}, loci=["A42G", "E104K", "M182T"]) == EXPECTED


def test_a_workbook_keeps_text_and_loses_the_zeros_of_numbers():
    for name, kind in (("text.xlsx", str), ("numbers.xlsx", int)):
        book = openpyxl.Workbook()
        for row in [("genotype", "fitness"), *((kind(s), g) for s, g in ROWS)]:
            book.active.append(row)
        book.save(name)
    assert read_genotypes("text.xlsx", mutation=0.1) == EXPECTED
    with pytest.raises(InputError, match=r"row 2: .* eaten the leading zeros: '0' may .* '000'"):
        read_genotypes("numbers.xlsx", mutation=0.1)


@pytest.mark.parametrize(
    ("rows", "words"),
    [
        ("0,1\n1,2\n10,3", "eaten the leading zeros"),
        ("100000,1\n1E+05,2", "line 3: the sequence '1E+05' has been turned into a number"),
        ("1,01E+15;1", "turned into a number"),
        ("10.0,1\n11.0,2", "turned into a number"),
        ("001,1\n01,2\n011,3", "line 3: '01' has 2 characters, and most sequences have 3"),
        ("AC,1\nAG,2\nAC,3", "line 4: 'AC' has another fitness on line 2"),
        ("WT,1\nM182T,2\nM182T:G238S,3", "'M182T' names mutations"),
        ("A42G,1\nA42T,2", "names mutations"),
        ("0000,1\n0001,2\nMean,1.5", "seems to sum up"),
        ("ACG,1\nact,2", "in small letters"),
        ("AA,1\nCC,2", "none can mutate"),
        ("AA,NA\nAC,", "holds no fitness"),
        ("AA,1\nAC,<0.1", "line 3: fitness must be a finite number"),
        ("AA,1\n,2", "line 3: the sequence is missing"),
    ],
)
def test_refusals(rows, words):
    with pytest.raises(InputError) as refusal:
        read(f"genotype{';' if ';' in rows else ','}fitness\n{rows}")
    assert words in str(refusal.value)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ('{"genotypes": ["0", "1"], "phenotypes": [1]}', "2 genotypes and 1 phenotypes"),
        ('{"genotypes": [0, 10], "phenotypes": [1, 2]}', "entry 1: a spreadsheet"),
        ('{"genotypes": ["0", "1"],\n"phenotypes": [1', "line 2: this is not valid JSON"),
        ('{"a": 1}', "must have the lists"),
        ('{"a":' * 100_000, "nested too deeply"),
    ],
    ids=range(5),
)
def test_bad_json(text, words):
    with pytest.raises(InputError, match=words):
        read(text)


def test_stops_gaps_and_case_are_alleles():
    landscape = read("seq,fitness\nMEAN,1\nMEA*,0\nME-N,0\nMEaN,0\nNEMA,NA\nNEMA,0\nNEMN,0\nNEAN,0")
    first = landscape.rates[[landscape.site("MEAN")]].indices
    assert {landscape.name(i) for i in first} == {"MEA*", "ME-N", "MEaN", "NEAN"}


def test_a_sequence_without_fitness_does_not_exist():
    with pytest.warns(UserWarning, match="2 of the sequences, such as '010', have no fitness"):
        assert read(table("genotype,fitness\n010,NA\n100,", "{0},{1}")) == EXPECTED


def test_the_origin_is_the_wild_type_unless_given():
    text = json.dumps({"wildtype": "011", "data": FRAME.to_dict("list")})
    assert read(text).names == ("011", "000", "001", "110", "111")
    assert read(text, origin="111").growth[0] == 2
    with pytest.raises(InputError, match="origin '010' is not among"):
        read(text, origin="010")


def test_a_lethal_sequence_is_the_limit_of_a_very_unfit_one():
    text = "genotype,w\n00,1.5\n01,0\n10,1\n11,0.5"
    lethal = read(text, fitness="relative")
    assert lethal.growth == pytest.approx(np.log([1.5, 1, 0.5]) - [0.1, 0, 0.1], abs=1e-16)
    growth = [np.log(1.5), -1e7, 0, np.log(0.5)]
    unfit = Genotypes(["00", "01", "10", "11"], growth=growth, mutation=0.1)
    one, other = (steady_state(Model(network=n, death=0.1)).population for n in (lethal, unfit))
    assert one == pytest.approx(other, rel=1e-7)
    with pytest.raises(InputError, match="line 3: a relative fitness cannot be negative"):
        read(text.replace("01,0", "01,-0.2"), fitness="relative")


@pytest.mark.parametrize(("letters", "length"), [("01", 7), ("ACGT", 4), ("ACDEF*-", 2), ("ab", 1)])
def test_neighbours_against_all_pairs(letters, length):
    words = ["".join(word) for word in itertools.product(letters, repeat=length)]
    words = np.random.default_rng(length).permutation(words)[: max(2, len(words) * 3 // 4)]
    words = [f"M{word[:1]}KK{word[1:]}" for word in words]
    landscape = Genotypes(words, growth=np.arange(len(words)), mutation=0.5)
    names = landscape.names
    distances = np.array([[sum(map(str.__ne__, a, b)) for a in names] for b in names])
    assert (landscape.rates.toarray() == 0.5 * (distances == 1)).all()
    assert (landscape.distances(names[1]) == distances[1]).all()
    assert landscape.growth.tolist() == list(map(words.index, names))
    assert pickle.loads(pickle.dumps(landscape)).mutation == 0.5


def test_a_part_is_still_a_landscape():
    apart = Genotypes(["AAA", "AAC", "GGT", "GTT"], growth=[1, 2, 3, 4], mutation=0.1)
    assert apart.part("GTT").distances("GGG").tolist() == [1, 2]


def test_too_many_mutations_are_refused_before_they_are_built(monkeypatch):
    monkeypatch.setattr(genotypes, "MAX_MUTATIONS", 7)
    with pytest.raises(InputError, match="8 mutations join the sequences, and the limit is 7"):
        read(FRAME.to_csv())


@pytest.mark.parametrize("row", [r for r in reference("genotypes", str) if r["file"] in FITNESS])
def test_published_tables_from_the_command_line(row):
    rows = [f"{i:05b},{value}" for i, value in enumerate(FITNESS[row["file"]].split())]
    Path("table.csv").write_text("\n".join(["sequences,fitness", *rows[::-1]]))
    Path("model.toml").write_text(
        f"population = {row['population']}\n[genotypes]\nfile = 'table.csv'\n"
        f"mutation = {row['mutation']}\nfitness = 'growth'\norigin = '{row['commonest']}'"
    )
    found = max(run_json("steady --model model.toml")["rows"], key=lambda each: each["death"])
    assert found["death"] == pytest.approx(float(row["death"]), rel=1e-11, abs=0)
    assert found["c0"] / found["population"] == pytest.approx(float(row["share"]), rel=1e-11)


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ("", "needs the key mutation"),
        ("mutation = 0", "line 4: mutation must be positive"),
        ("mutation = 1\nfitness = 'MIC'", "line 5: fitness must be"),
        ("mutation = 1\norigin = 11", "line 5: origin must be a sequence in quotes"),
        ("mutation = 1\nloci = 'a'", "line 5: loci must be a list"),
        ("mutation = 1\n[raster]", "only one of"),
    ],
)
def test_faults_in_the_section(keys, words):
    FRAME.to_csv("table.csv")
    Path("model.toml").write_text(f"death = 0.1\n[genotypes]\nfile = 'table.csv'\n{keys}")
    assert_fails("steady --model model.toml", 2, words)


@pytest.mark.parametrize("heading", ["relative fitness", "rel_fitness", "Fitness (relative)", "W"])
def test_a_heading_of_relative_fitness_needs_a_word_on_the_logarithm(heading):
    Path("w.csv").write_text(f"genotype,{heading}\n0,1\n1,0.5\n")
    with pytest.raises(InputError, match='say fitness = "relative"'):
        read_genotypes("w.csv", mutation=0.01)
    for meaning, growth in (("relative", [0, np.log(0.5)]), ("growth", [1, 0.5])):
        assert read_genotypes("w.csv", mutation=0.01, fitness=meaning).growth.tolist() == growth


def test_a_known_word_in_an_unknown_heading_does_not_make_spaces_the_separator():
    Path("w.csv").write_text("genotype,mean fitness\n0,1\n1,0.5\n")
    with pytest.raises(InputError, match="got 'genotype' and 'mean fitness'"):
        read_genotypes("w.csv", mutation=0.01)


PEPTIDES = ["MEG", "MES", "MKG", "MKS", "TEG", "TES", "TKG", "TKS"]


@pytest.mark.parametrize("mark", "-_=*?x")
def test_a_mark_for_the_first_rows_letter_is_refused(mark):
    short = (s.translate(dict.fromkeys(map(ord, "MEG"), mark)) for s in PEPTIDES[1:])
    with pytest.raises(InputError, match=r"line 3: .* seems to stand for the first row's letter"):
        read("sequence,fitness\nMEG,0\n" + "".join(f"{s},1\n" for s in short))


@pytest.mark.parametrize("name", ["REF", "Ref", "PAR", "---", "NaN"])
def test_a_label_as_long_as_the_sequences_is_refused(name):
    with pytest.raises(InputError, match=f"line 2: {name} seems to be"):
        read("sequence,fitness\n" + "".join(f"{s},1\n" for s in [name, *PEPTIDES[1:]]))


def test_a_peptide_may_spell_a_label_and_signs_may_be_alleles():
    for sequences in (["REF", "REG", "KEF"], ["--", "-+", "+-", "++"]):
        text = "sequence,fitness\n" + "".join(f"{s},1\n" for s in sequences)
        assert read(text).names == tuple(sorted(sequences))


def test_wt_is_refused_where_its_t_is_an_allele():
    with pytest.raises(InputError, match="line 2: WT seems to be the wild type"):
        read("sequence,fitness\nWT,0\nAT,1\nAG,1\nCT,1\n")
