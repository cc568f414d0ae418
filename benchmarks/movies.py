"""A data set's sequences as examples."""

from ctc_datasets.opening import open_data_set
from ctc_eval.running.inputs import load_example
from ctc_io.tracker.example import Example


def examples(data_set: object, part: slice = slice(None)) -> list[Example]:
    return [load_example(sequence, None, 0) for sequence in open_data_set(str(data_set))[part]]
