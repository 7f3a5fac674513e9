"""The result file: one JSON object that holds a problem, its answer and the proof.

`record` turns a solution into that object and `restore` turns it back. `text` spells it,
`schema` says what it must hold, and `atomic` puts it on disk.
"""
