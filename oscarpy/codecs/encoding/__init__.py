"""From a clip to an H.264 file, a group of pictures (GOP) at a time."""
