"""Notes for the reader of a paper, who cannot run our commands."""

import re

_COMMAND = re.compile(r"`(--|bcp\b|evaluat|\w+: )")  # a flag, a command, a solver's call or line, or a config's key
_SENTENCE_END = re.compile(r"(?<=\.) (?=[A-Z`])")
_CLAUSE_END = re.compile(r"; |: |, so ")


def without_advice(note: str) -> str:
    """End each sentence before the first of its clauses that names a command.

    Some notes were stored by earlier releases, so the advice has to be found in their text.
    """
    kept = []
    for sentence in _SENTENCE_END.split(note):
        command = _COMMAND.search(sentence)
        if command is None:
            kept.append(sentence)
            continue
        ends = list(_CLAUSE_END.finditer(sentence, 0, command.start()))
        if ends:
            kept.append(f"{sentence[: ends[-1].start()]}.")
    return " ".join(kept)
