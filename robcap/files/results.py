"""`load`. Its reader and the checker are imported only when it is called."""

from __future__ import annotations

from os import PathLike

from robcap.proof.solution import Solution


def load(path: str | PathLike[str]) -> Solution:
    """Read a result that `Solution.save` or ``robcap solve --save`` wrote.

    Its claims are checked on the way, as by ``robcap verify``, so its bounds are proven too.

    Raises:
        InputError: If the file is damaged, is of a newer format, or claims more than it proves.
    """
    from robcap.files.restore import restore

    return restore(path)
