#!/usr/bin/env python3
"""Counts results by spec file: rspec-run -R 'exec:python3 by_file.py'"""

import json
import sys
from collections import Counter, defaultdict


def main() -> None:
    statuses: dict[str, Counter[str]] = defaultdict(Counter)
    for line in sys.stdin.buffer:
        event = json.loads(line)
        if event["event"] == "runStart" and event["version"] != 1:
            sys.exit(f"by_file.py reads version 1 of the event stream, not {event['version']}")
        if event["event"] == "testEnd":
            statuses[event["test"]["location"]["file"]][event["status"]] += 1
    for file, counts in sorted(statuses.items()):
        print(f"{file}: " + ", ".join(f"{count} {status}" for status, count in sorted(counts.items())))


if __name__ == "__main__":
    main()
