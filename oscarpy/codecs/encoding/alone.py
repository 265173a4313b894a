"""An encode in one process."""

from __future__ import annotations

import time
from contextlib import ExitStack, closing

from oscarpy.codecs.encoding.gops import Recorder, coded_frames
from oscarpy.codecs.encoding.job import Job, Session, check_paths, make_encoder, stream_header
from oscarpy.codecs.encoding.progress import compiling
from oscarpy.codecs.encoding.reader import GopReader
from oscarpy.codecs.encoding.summary import Summary
from oscarpy.compiler.requests import thread_count


def encode_alone(job: Job) -> Summary:
    check_paths(job)
    with closing(GopReader(job.input, job.settings.gop)) as reader, ExitStack() as cleanup:
        threads, header = thread_count(job.threads), stream_header(job, reader.header)
        encoder = make_encoder(header, job.settings, threads, job.decomposition)
        session = Session(job, reader, header, cleanup)
        with compiling():
            encoder.prepare()
        session.start()
        for number in session.gops():
            start, recorder = time.monotonic(), Recorder(number, job.frame_marker)
            for frame in coded_frames(
                encoder.encode, number * job.settings.gop, reader.frames(number), encoder.buffers.batch
            ):
                session.write(number, 1, recorder.add(*frame))
            session.finish(recorder.gop(), time.monotonic() - start)
        return session.publish(threads)
