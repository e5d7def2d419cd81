"""How much the readers accept. Each limit is far above what a clinic or a wearable produces."""

MAX_SIGNALS = 1024
MAX_FILE_RATE_HZ = 100_000
MAX_FILES = 50_000
MAX_SEIZURES = 100_000
MAX_ANNOTATIONS = 1_000_000
"""In one EDF+ file, and lines in one list of seizures."""
MAX_GAPS = 1_000_000
MAX_ANNOTATION_BYTES = 64_000_000
"""Of one list of seizures or alarms, or of the annotation texts in one EDF+ file."""
MAX_LINE_CHARACTERS = 1 << 16
MAX_SPAN_S = 10 * 366 * 86_400
"""From the first sample of a recording or patient folder to its last."""
