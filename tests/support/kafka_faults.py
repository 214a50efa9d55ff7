"""`stream-monitor`, made to send itself a signal once, at one step of a transaction that writes to one topic.

Usage: kafka_faults.py SIGNAL TOPIC STEP ARGUMENTS...
"""

import signal
import sys

from kafka import KafkaProducer

from stream_monitor.cli.app import main

signal_name, topic_ending, step = sys.argv[1:4]
del sys.argv[1:4]
armed, spent = set(), []


def watch(method, before, after):
    original = getattr(KafkaProducer, method)

    def watched(producer, *arguments, **options):
        if method == "send" and arguments[0].endswith(topic_ending):
            armed.add(producer)
        strike(producer, before)
        outcome = original(producer, *arguments, **options)
        strike(producer, after)
        return outcome

    setattr(KafkaProducer, method, watched)


def strike(producer, moment):
    if moment == step and producer in armed and not spent:
        spent.append(moment)
        print("fault struck", file=sys.stderr, flush=True)
        signal.raise_signal(signal.Signals[signal_name])


watch("send", None, None)
watch("send_offsets_to_transaction", "after-records", "after-offsets")
watch("commit_transaction", None, "after-commit")
main()
