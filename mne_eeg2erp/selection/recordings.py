"""Notice recordings that should not be in one analysis together."""

from collections import Counter

from ..inputs.heads import head_movement_words
from .entries import Entry
from .notes import Notes, people_text, some_text
from .person import Piece
from .roster import Roster


def note_twins(roster: Roster, entries: list[Entry], notes: Notes) -> None:
    """Name the people who are in, and have the same trials as another who is."""
    if len(entries) < 2 or not roster.has_twins:
        return
    people = [entry.person for entry in entries]
    pairs = [
        f"{person.name} and in {copy.name}"
        for position, person in enumerate(people)
        for copy in roster.copies_of(person)
        if copy in people[position:]
    ]
    if pairs:
        notes.add(
            f"The same trials are in {'; in '.join(pairs)}. A test takes people "
            "as independent, so its p-value is too small.",
            "Pass each person once.",
        )


def note_preprocessing(entries: list[Entry], across_bins: bool, notes: Notes) -> None:
    """Name whoever was filtered, baselined or referenced unlike most, in each bin or in all."""
    channels = {key for entry in entries for key in entry.person.unmarked}
    compared: dict[int, list[tuple[Entry, Piece]]] = {}
    for entry in entries:
        for index, trials in enumerate([entry.trials] if across_bins else entry.bins):
            pieces = entry.person.pieces_with(trials)
            compared.setdefault(index, []).extend((entry, piece) for piece in pieces)
    people: dict[str, dict[str, str]] = {}
    for named_pieces in filter(None, compared.values()):
        pieces = [piece for _, piece in named_pieces]
        # Only a recording with all channels shows an average reference for certain.
        whole = [piece for piece in pieces if channels <= piece.rows.keys()] or pieces
        counts = Counter(repr(piece.preprocessing) for piece in whole)
        usual = max(whole, key=lambda p: (counts[repr(p.preprocessing)], repr(p.preprocessing)))
        for entry, piece in named_pieces:
            if piece.preprocessing == usual.preprocessing:
                continue
            complete = channels <= piece.rows.keys()
            for text in piece.preprocessing.differences(
                usual.preprocessing, piece.sfreq, complete
            ):
                several = len(entry.person.pieces) > 1
                events = some_text(sorted(set(piece.part.labels))) if several else ""
                people.setdefault(text, {})[entry.name] = events
    for text, names in people.items():
        notes.add(
            f"The preprocessing of {people_text(names)} differs from that of the other "
            f"recordings: {text}.",
            "Preprocess all recordings alike.",
        )


def note_head_movements(entries: list[Entry], notes: Notes) -> None:
    """Name whoever has MEG runs at different head positions."""
    for entry in entries:
        infos = [piece.part.epochs.info for piece, _ in entry.pieces()]
        if words := head_movement_words(infos):
            fact, advice = words
            notes.add(f"{entry.name}: {fact}", advice)
