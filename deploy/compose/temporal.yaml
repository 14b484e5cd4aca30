# Temporal's dynamic settings. These shorten waits and change no limit.

# behalf adds its search attributes when it first starts, and waits until it sees them.
system.forceSearchAttributesCacheRefreshOnRead: [{value: true}]

# At the default of 20, each step of a workflow waits up to 50 ms for its queue.
history.transferProcessorMaxPollRPS: [{value: 1000}]
history.timerProcessorMaxPollRPS: [{value: 1000}]
history.visibilityProcessorMaxPollRPS: [{value: 1000}]
system.enableActivityEagerExecution: [{value: true}]

# One worker polls, and would otherwise look in four places.
matching.numTaskqueueReadPartitions: [{value: 1}]
matching.numTaskqueueWritePartitions: [{value: 1}]
