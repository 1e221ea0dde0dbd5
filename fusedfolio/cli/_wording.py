"""The library's messages, with their parameters worded as options."""

from fusedfolio._errors import Advice, Parameter, split_message

# Any other parameter has the option of its own name.
_WORDS = {
    "X": "the file",
    "y": "the index",
    "n_periods": "--periods",
    "n_paths": "--paths",
    "random_state": "--seed",
    "initial_wealth": "--wealth",
    "previous_weights": "--holdings",
    "unit": "--holdings-unit",
    "min_weights": "--min-weight",
    "max_weights": "--max-weight",
    "min_weights=0": "--long-only",
    "linear_constraints": "--limit",
    "mu_estimator": "--mean",
    "mu_estimator=LongRunMu()": "--mean long-run",
    "covariance_estimator": "--covariance",
    'moments="hindsight"': "--hindsight",
    "steady=False": "--no-steady",
    "check_returns=False": "--no-checks",
    "dayfirst=True": "--day-first",
    "dayfirst=False": "--month-first",
    "cv": "the walk forward",
    'cv="in_sample"': "--in-sample",
    "train_size": "--train",
    "test_size": "--test",
    "transaction_costs": "--costs",
    "cv_costs": "--costs",
    "replan=False": "--follow",
    "vary": "--solve-for",
    "accelerate=False": "--algorithm1",
    "cardinality": "--max-holdings",
    "threshold_long": "--min-position",
    "n_jobs": "--jobs",
    "goals": "the goals",
    "start": "from",
    "end": "to",
}


def word_as_options(said: str | Exception, **words: str) -> str:
    """`words` name the options that stand for parameters in this message alone."""
    text = ""
    for part in split_message(said):
        if isinstance(part, Advice):
            text += word_as_options(part.otherwise, **words)
        elif isinstance(part, Parameter):
            option = _option(part, _WORDS | words)
            starts_sentence = not text or text.endswith(". ")
            text += option[0].upper() + option[1:] if starts_sentence else option
        else:
            text += part
    return text


def _option(parameter: Parameter, words: dict[str, str]) -> str:
    if parameter in words:
        return words[parameter]
    option = words.get(parameter.name, "--" + parameter.name.replace("_", "-"))
    value = parameter.partition("=")[2].strip('"')
    return f"{option} {value}".strip()
