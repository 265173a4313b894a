{"format": 1, "kind": "oscarpy profile", "entry": "counted", "exit_status": null,
"files": {
 "counted.c": "dc3b47bb0a33664e71bb365f55c4a8d50354ab4a23ea82e1584caf7a1a1f461c"
},
"functions": [
 {"name": "twice", "file": "counted.c", "line": 4, "calls": 2, "sites": []},
 {"name": "counted", "file": "counted.c", "line": 6, "calls": 1, "sites": [
  {"kind": "loop", "line": 10, "column": 5, "text": "for (int i = 1; i <= n; i++)", "runs": 1, "starts": 17, "most_starts": 17},
  {"kind": "branch", "line": 10, "column": 21, "text": "i <= n", "runs": 17, "held": 16},
  {"kind": "array", "line": 11, "column": 14, "text": "row", "runs": 16, "bytes": 136},
  {"kind": "fill", "line": 12, "column": 9, "text": "memset(row, 1, i)", "runs": 16, "bytes": 136},
  {"kind": "switch", "line": 13, "column": 9, "text": "switch (i % 4)", "runs": 16, "cases": {"0": 4, "default": 12}},
  {"kind": "call", "line": 14, "column": 24, "text": "step[i / 4 % 2](row[0])", "runs": 4, "targets": {"abs": 2, "twice": 2}}]}]}
