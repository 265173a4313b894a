"""Drives the shipped H.264 encoder kernel."""

from oscarpy.codecs.h264.encoder import CodedFrame, Encoder
from oscarpy.codecs.h264.settings import DECISIONS, DECOMPOSITIONS, SEARCHES, Settings

__all__ = ["DECISIONS", "DECOMPOSITIONS", "SEARCHES", "CodedFrame", "Encoder", "Settings"]
