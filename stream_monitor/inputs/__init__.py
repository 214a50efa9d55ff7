"""Plans and event logs, as people have them. A log becomes batches of events, refusals and warnings:

    bytes --formats/--> columns of cells --reading/--> Batch
                              |               ^
                              +--guessing/----+     which column holds what, where the plan does not say

`values/` reads the cells: names, numbers and times. Each kind of source has a module that runs these steps: `files`,
`records` (Python objects and frames), `messages` (HTTP and Kafka), `topics` (MQTT) and `alertmanager`. The first two
read whole `logs`, whose rows may settle how the others are read. `tables` reads plain numbers, and `plan/` the plan.
"""
