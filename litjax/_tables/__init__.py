"""From files, frames and arrays to checked numbers. Nothing here imports JAX."""

from litjax._tables.reader import read as read
