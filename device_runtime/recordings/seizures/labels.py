"""What a label says: that a seizure begins, that it ends, or only something about seizures.

No list of bad words could tell "seizure precautions in place" from a seizure. So a label counts
only if every word of it is known to be harmless, and the user decides about the rest.
"""

import re
from collections.abc import Sequence
from enum import Enum, auto
from fnmatch import fnmatchcase
from functools import lru_cache
from itertools import pairwise

from device_runtime.dsp.electrodes import electrodes_of
from device_runtime.recordings.options import ReadOptions
from device_runtime.recordings.tables.text import folded


class Meaning(Enum):
    ONSET = auto()
    END = auto()
    MENTION = auto()
    """It speaks of a seizure, and does not clearly mark one."""
    OTHER = auto()


def _plain(text: str) -> str:
    """Lower case without accents, and with ``SeizureEnd`` and ``sz_end`` as two words."""
    text = re.sub(r"(?<=[a-z]{2})(?=[A-Z][a-z])|(?<=\bSz)(?=[A-Z])", " ", text[:1000])
    return " ".join(folded(text).replace("_", " ").split())


def _words(text: str) -> frozenset[str]:
    return frozenset(map(_plain, text.split()))


_SEIZURE = _words(
    "seizure seizures seiz sz szr ictal ictus anfall krampfanfall crise crisi crisis aanval napad "
    "anfald kohtaus приступ припадок 発作 发作 fnsz gnsz spsz cpsz absz tnsz cnsz tcsz atsz mysz "
    "anfalls anfalles napadu приступа záchvat záchvatu nöbet roham κρίση 발작 發作 convulsão "
    "convulsión convulsione gtcs fbtcs fias"
)
# In a diary these are seizures. Among a technician's notes they may only describe one.
_KIND = _words(
    "convulsion convulsions convulsive tonic atonic clonic myoclonic "
    "myoclonus absence absences absenz focal partial generalised generalized gtc tc tcs fbtc "
    "hypermotor fas cps fit fits grandmal petitmal dropattack statusepilepticus spasm spasms "
    "gelastic tonicclonic nonconvulsive nonmotor myoclonia jacksonian jacksonianmarch "
    "behaviourarrest behaviorarrest ausencia assenza mioclonia"
)
_BEGINS = _words(
    "onset start starts started starting begin begins began beginning beginn anfang debut inicio "
    "inizio comienzo начало 開始 开始 początek začátek börjar alkaa alku 시작"
)
_ENDS = _words(
    "end ends ended ending stop stops stopped offset off over finish finished ceased resolved "
    "termination ende fin fine fim einde eind slut koniec конец 終了 结束 "
    "terminated cessation done terminée vorbei beendet termino finita konec slutar loppuu sonu "
    "종료 termine"
)
_SEEN_IN = _words("eeg clinical clin electrographic electrical electroclinical")
_NEGATION = r"(?:no|not|kein\w*|geen|pas de|aucune?|sans|sin|ningun\w*|nessun\w*|sem|nenhum\w*)"
_PLACES = _words(
    "left right l r lt rt bilateral temporal frontal parietal occipital central frontotemporal "
    "hemisphere hemispheric lobe region anterior posterior mesial links rechts gauche droite "
    "hemispheres both vertex midline"
)
_HARMLESS = (
    _KIND
    | _SEEN_IN
    | _PLACES
    | _words(
        "a an the of to and de du la di della del des da van event activity episode type nr n "
        "number epileptic epileptischer epileptique epileptica epilettica subclinical motor aware "
        "unaware impaired awareness simple complex secondary secondarily onset unknown typical "
        "atypical habitual first second third another had has having definite confirmed night "
        "nocturnal day daytime morning evening sleep awake big small major minor mild moderate "
        "severe short long brief prolonged cluster hyperkinetic autonomic cognitive sensory "
        "eyelid is here now infantile jerk jerks staring spell tremor shaking "
        "emotional automatisms fokal fokaler generalisierter focale generalisee tonico clonique "
        "clonica tonisch klonisch klonischer febrile reflex consciousness preserved clinically "
        "electrique zu großer kleiner"
    )
)
_MENTION = re.compile(
    r"seiz|siez|anfall|aanval|convuls|epilep|ictal|приступ|припад|発作|发作|發作"
    r"|napad|zachvat|nobet|kohtau|anfald|κρισ|\b(?:aura|onset|offset|crises|ueo|eec)\b"
)
_DOUBT = re.compile(
    r"[?@]|\b(?:false|free|possibl\w*|probabl\w*|maybe|suspect\w*|unsure|uncertain|unconfirmed"
    r"|rejected|deleted|cancel\w*|pnes|psychogenic|non ?epileptic|artefact|artifact|button"
    r"|detect\w*|auto\b|automatic\w*|persyst|encevis|algorithm|ai|software|score|confidence"
    r"|predict\w*|risk|alert|candidate|review|test|ago|yesterday|ruled|unlikely|doubt\w*|question\w*"
    r"|mimic\w*|functional|dissociative|dismissed|discarded|duplicate|invalid|precaution\w*"
    r"|previous|history|verdacht|fraglich|douteu\w*|posible|possivel|dudos\w*|dubbi\w*)\b"
    rf"|\b(?:{_NEGATION}|none|nothing|nein|non)"
    r"(?:$| (?:a |an )?(?:seiz|sz|sure|real|epil|confirm|seen|today))"
)
_SOMETHING_ELSE = re.compile(
    r"\b(?:meds?|medi[ck]\w*|dos(?:e|es|age|is)|pills?|tablet\w*|drugs?|mg|rescue|prescri\w*"
    r"|appointment|visit|doctor|side effects?|mood|period|menstrua\w*|meal|vns|magnet|alarm|warning"
    r"|reminder|bedtime|^sleep$|^nap$|headache|migraine|farmac\w*|remedio|comprim\w*"
    r"|keppra|lamictal|epilim|depak\w+|tegretol|vimpat|briviact|onfi|buccolam|valium|ativan"
    r"|\w+(?:racetam|azepam|azolam|azepine?|trigine?|samide?|ramate?|bazam|barbital)|valpro\w+"
    r"|phenytoin)\b"
)
_PHRASES = re.compile(
    r"\b(?:grand mal|petit mal|drop attack|status epilepticus|behaviou?r arrest|jacksonian march"
    r"|non (?:motor|convulsive))"
)
_GLUED = re.compile(
    r"\b(seizure|sz|anfalls?)(onset|start|beginn?|ende?|offset|stop)\b|(?:癫痫|癲癇)?(発作|发作|發作)(\w*)"
)
_DESCRIPTION = re.compile(
    r"[,;:(\[/]|\s[-–]\s|\b(?:with|in|at|on|while|whilst|during|after|before|from|arising|lasting)\s"
)
_SIGNS = re.compile(r"^<?/|^-\w|^[^\[]*\]$|%|\(-\)")  # Of an end, a likelihood or a no.
_SZCORE = re.compile(r"sz[_-](?:foc|gen|uo|unk)(?:[_-][a-z0-9]+)*")
_NO = _words("no n 0 false f nein non nee none nao nej nie нет")
_YES = _words("yes y 1 true t x ja oui si sim tak да ✓ ✔")


class Vocabulary:
    """Our reading of labels, under the user's. A diary's labels are read more freely."""

    def __init__(self, options: ReadOptions, *, diary: bool = False) -> None:
        self._diary = diary
        self._given = [
            (" ".join(pattern.casefold().split()).replace("[", "[[]").replace("?", "[?]"), meaning)
            for patterns, meaning in (
                (options.ignore_labels, Meaning.OTHER),
                (options.end_labels, Meaning.END),
                (options.onset_labels, Meaning.ONSET),
            )
            for pattern in patterns
        ]

    def given(self, label: str) -> Meaning | None:
        """What the user has said that this label means."""
        text = " ".join(label.casefold().split())
        return next((found for pattern, found in self._given if fnmatchcase(text, pattern)), None)

    def meaning(self, label: str, *, lasts: bool = False) -> Meaning:
        """``lasts`` says that the mark has a duration, as a mere remark has not."""
        return self.given(label) or _meaning(label[:200], self._diary, lasts)

    def is_partly_known(self, label: str) -> bool:
        """Whether a label that counts goes on in words that might have said otherwise."""
        known = self.given(label) or _SZCORE.fullmatch(label.casefold())
        return not known and mentions_seizure(label) and not _clear(_split(_plain(label)), True)


def mentions_seizure(text: str) -> bool:
    return _meaning(text[:200], False, False) is not Meaning.OTHER


def says_seizure(text: str) -> bool:
    """Whether the word itself is there, and not only a kind such as ``focal``."""
    return not _SEIZURE.isdisjoint(_split(_plain(text)))


def is_known(text: str) -> bool:
    """Whether this has only words that describe a seizure."""
    return _KNOWN.issuperset(_split(_plain(text)))


def is_doubted(text: str) -> bool:
    """Whether this denies or doubts, as ``no``, ``false alarm`` and ``sz?`` do."""
    plain = _plain(text)
    return bool(_DOUBT.search(" ".join(re.findall(r"\w+|[?@]", plain))))


def denies_seizure(text: str) -> bool:
    """Whether a free text says that there was none."""
    return bool(
        re.search(
            rf"\b{_NEGATION} (?:a |an )?(?:seiz|sz\b|fits?\b|anf|cris|aanval)|false alarm"
            r"|anfallsfrei|seizures?\W+(?:free|no|none)\W*$",
            _plain(text),
        )
    )


def is_something_else(text: str) -> bool:
    """Whether this names one of the other things that people keep in a diary, such as a dose."""
    return bool(_SOMETHING_ELSE.search(re.sub(r"(?<=\d)(?=mg)", " ", _plain(text))))


def phase_of(text: str) -> Meaning | None:
    """What a cell that says only ``start`` or ``end`` makes of the seizure in its row."""
    word = _plain(text)
    return Meaning.ONSET if word in (*_BEGINS, "on") else Meaning.END if word in _ENDS else None


def yes_or_no(text: str) -> bool | None:
    word = _plain(text).removesuffix(".0")
    return True if word in _YES else False if word in _NO else None


def says_onset(label: str) -> bool:
    return not _BEGINS.isdisjoint(_split(_plain(label)))


def names_an_aspect(label: str) -> bool:
    """Whether this is the onset in the EEG or in the patient, of which one seizure has both."""
    return not _SEEN_IN.isdisjoint(_split(_plain(label)))


def _split(plain: str) -> list[str]:
    text = " ".join(re.findall(r"[^\W\d]+|\d+(?:st|nd|rd|th)?", plain))
    text = _PHRASES.sub(lambda match: match[0].replace(" ", ""), text)
    text = _GLUED.sub(lambda m: f"{(m[1] or m[3]).removesuffix('s')} {m[2] or m[4] or ''}", text)
    return text.split()


@lru_cache(maxsize=4096)
def _meaning(label: str, diary: bool, lasts: bool) -> Meaning:
    plain = _plain(label)
    words = _split(plain)
    if _SZCORE.fullmatch(label.casefold()) and _ENDS.isdisjoint(words) and not is_doubted(label):
        return Meaning.ONSET
    if not _MENTION.search(plain) and (_SEIZURE | _KIND).isdisjoint(words):
        return Meaning.END if words[1:] == ["end"] and words[0] in _SEEN_IN else Meaning.OTHER
    if is_doubted(label) or (not diary and _SIGNS.search(label)):
        return Meaning.MENTION
    topic = "seizures" in words or words[-1:] in (["type"], ["number"])
    if topic and not (diary or lasts) and (_BEGINS | _ENDS).isdisjoint(words):
        return Meaning.MENTION
    if found := _clear(words, diary):
        return found
    # A clear beginning may be followed by any description of the seizure.
    head = _split(_DESCRIPTION.split(plain, maxsplit=1)[0])
    marked = diary or lasts or not (_BEGINS | _ENDS).isdisjoint(head)
    rest = words[len(head) :]
    denied = bool(rest) and rest[0] in _NO | {"not", "nil", "negative", "never", "denied", "p"}
    denied &= {"aware", "awareness", "conscious", "consciousness", "responsive"}.isdisjoint(rest)
    if marked and (diary or lasts or _ENDS.isdisjoint(rest)) and not denied:
        return _clear(head, diary) or Meaning.MENTION
    return Meaning.MENTION


def _clear(words: Sequence[str], diary: bool) -> Meaning | None:
    named = not (_SEIZURE | _KIND if diary else _SEIZURE).isdisjoint(words)
    if not named and (_SEEN_IN.isdisjoint(words) or {"onset", "offset"}.isdisjoint(words)):
        return None
    begins = ends = False
    for at, word in enumerate(words):
        after = words[at + 1 :]
        if word in ("over", "off") and any(w in _PLACES or electrodes_of(w) for w in _pairs(after)):
            if word == "off":
                return None
            continue  # Over the left temporal lobe.
        if word == "n" and not "".join(after[:1]).isdigit():
            return None  # It is "no", and not "number".
        begins |= word in _BEGINS
        ends |= word in _ENDS
        numbered = re.fullmatch(r"0*[1-9]\d{0,2}\D*", word) and "seizures" not in words
        electrode = electrodes_of(word) or electrodes_of("".join(words[at : at + 2]))
        if not (numbered or electrode or word in _KNOWN):
            return None
    return None if begins and ends else Meaning.END if ends else Meaning.ONSET


def _pairs(words: Sequence[str]) -> list[str]:
    """The words, and each joined to the next, since ``T3`` has been split."""
    return [*words, *map("".join, pairwise(words))]


_KNOWN = _SEIZURE | _BEGINS | _ENDS | _HARMLESS
