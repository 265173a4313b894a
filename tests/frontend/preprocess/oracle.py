"""The token spellings that a source gives, here and with `gcc -E`."""

import subprocess

from oscarpy_frontend.c.preprocess.lexer import DIGRAPHS, split
from oscarpy_frontend.c.preprocess.preprocessor import preprocess
from oscarpy_frontend.source import SourceFile


def write(folder, text, name="main.c"):
    path = folder / name
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(text if isinstance(text, bytes) else text.encode())
    return path


def ours(path, defines=None, include_dirs=()):
    return [token.text for token in preprocess(path, defines, include_dirs).tokens]


def gccs(path, *options):
    """None if gcc refuses the source."""
    command = ["gcc", "-E", "-P", "-std=gnu11", "-undef", "-fsigned-char", "-w", *options, path]
    done = subprocess.run(command, capture_output=True, text=True, timeout=60, check=False)
    if done.returncode:
        return None
    blocks = split(SourceFile("gcc", done.stdout))
    texts = [token.text for block in blocks if not block.is_directive for token in block.tokens]
    return [DIGRAPHS.get(text, text) for text in texts]
