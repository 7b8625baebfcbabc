"""From files, frames and arrays to one raw frame. Nothing here imports JAX."""

from litjax._tables.delimited import as_text as as_text
from litjax._tables.frame import Frame as Frame
from litjax._tables.matrices import narrowest as narrowest
from litjax._tables.names import Lookup as Lookup
from litjax._tables.names import as_names as as_names
from litjax._tables.names import is_name as is_name
from litjax._tables.pairs import read_pairs as read_pairs
from litjax._tables.reader import read as read
from litjax._tables.sources import stems as stems
