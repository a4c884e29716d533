import numpy as np

from forewave.lab.fit.choice import by_group, choose, inner_folds


def test_each_group_is_left_out_whole_and_once():
    groups = list("aaabbcdefgg")
    folds = inner_folds(groups, 3)
    assert (np.sum(folds, 0) == 1).all()
    left_out = [set(np.array(groups)[fold]) for fold in folds]
    assert sum(map(len, left_out)) == len(set(groups))
    assert len(inner_folds(list("aab"))) == 2
    assert inner_folds(list("aaa")) == []


def test_a_long_sequence_counts_once():
    assert by_group(np.array([1.0, 1, 4, 9]), list("bbba")).tolist() == [9, 2]


def test_a_richer_candidate_must_win_by_more_than_chance():
    plain = np.array([1.0, 5, 9, 3])
    losses = {"plain": plain, "lucky": plain - [2, -1, 1, -1], "better": plain - [1, 0.9, 1.1, 1]}
    assert choose(["plain", "lucky"], losses.get) == "plain"
    assert choose(["plain", "better"], losses.get) == "better"
    assert choose(["plain", "better"], lambda name: losses[name][:1]) == "plain"
