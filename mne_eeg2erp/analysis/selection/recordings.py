"""Notice recordings that should not be in one analysis together."""

from collections import Counter

from ...core.notes import Note, Notes
from ...data.geometry import head_movements
from ...data.preprocessing import Preprocessing
from .entries import Entry
from .person import Piece
from .roster import Roster


def note_twins(roster: Roster, entries: list[Entry], notes: Notes) -> None:
    """Name the people who are in, and have the same trials as another who is."""
    if len(entries) < 2 or not roster.has_twins:
        return
    people = [entry.person for entry in entries]
    pairs = []
    for position, person in enumerate(people):
        for copy in roster.copies_of(person):
            if copy in people[position:]:  # so that each pair is named once
                pairs.append(f"{person.name} and in {copy.name}")
    if pairs:
        places = "; in ".join(pairs)
        notes.add("twins", pairs=[places])


def note_repeated_trials(entries: list[Entry], notes: Notes) -> None:
    """Name whoever was given with some trials twice."""
    for entry in entries:
        notes.keep(*entry.person.repeats)


def note_preprocessing(entries: list[Entry], across_bins: bool, notes: Notes) -> None:
    """Name whoever was filtered, baselined or referenced unlike most, in each bin or in all."""
    channels = {key for entry in entries for key in entry.person.unmarked}
    compared: dict[int, list[tuple[Entry, Piece]]] = {}  # by bin
    for entry in entries:
        trial_sets = [entry.trials] if across_bins else entry.bins
        for index, trials in enumerate(trial_sets):
            pieces = entry.person.pieces_with(trials)
            compared.setdefault(index, []).extend((entry, piece) for piece in pieces)

    people_by_difference: dict[Note, dict[str, list[str]]] = {}
    for owned_pieces in filter(None, compared.values()):
        usual = _usual_preprocessing([piece for _, piece in owned_pieces], channels)
        for entry, piece in owned_pieces:
            if piece.preprocessing == usual:
                continue
            is_complete = channels <= piece.rows.keys()
            has_several_files = len(entry.person.pieces) > 1
            for text in piece.preprocessing.differences(usual, piece.sfreq, is_complete):
                events = sorted(set(piece.part.labels)) if has_several_files else []
                people_by_difference.setdefault(text, {})[entry.name] = events

    for text, names in people_by_difference.items():
        kind = (
            "reference_unlike_others"
            if text.kind == "other_reference"
            else "preprocessing_unlike_others"
        )
        notes.add(kind, names, difference=text)


def _usual_preprocessing(pieces: list[Piece], channels: set[str]) -> Preprocessing:
    """Return the commonest preprocessing. A tie does not go by the order of the people."""
    # Only a recording with all channels shows an average reference for certain.
    complete = [piece for piece in pieces if channels <= piece.rows.keys()]
    candidates = [piece.preprocessing for piece in complete or pieces]
    counts = Counter(map(repr, candidates))
    return max(candidates, key=lambda candidate: (counts[repr(candidate)], repr(candidate)))


def note_head_movements(entries: list[Entry], notes: Notes) -> None:
    """Name whoever has MEG runs at different head positions."""
    for entry in entries:
        infos = [piece.part.epochs.info for piece, _ in entry.pieces()]
        notes.keep(*head_movements(infos, entry.person.subject.title))
