id: variable_cogsched_flow
label: Flow
flags: [show_id, python]

parameters:
- {id: dscp, label: DSCP, dtype: raw, default: "'EF'"}
- {id: port, label: Port, dtype: raw, default: None}
- {id: max_latency, label: Max Latency (s), dtype: raw, default: None}
- {id: deadline, label: Deadline (s), dtype: raw, default: '0.1'}
- {id: delivery_ratio, label: Delivery Ratio, dtype: raw, default: '0.99'}

value: ${ gr_cogsched.Flow(name='flow', dscp=dscp, port=port, max_latency=max_latency, deadline=deadline,
  delivery_ratio=delivery_ratio) }

templates:
  imports: import gr_cogsched
  var_make: |-
    self.${id} = ${id} = gr_cogsched.Flow(name='${id}', dscp=${dscp}, port=${port}, max_latency=${max_latency}, deadline=${deadline}, delivery_ratio=${delivery_ratio})

documentation: |-
  A class of packets, and the bounds on their latency. Its ID is its name. List the IDs in Flows, as in [voice, control], alike at both ends and in a Limit View. A packet belongs to the first flow that it matches.

  DSCP, Port: an IP packet matches if it has this DSCP, such as 'EF' or 46, and this port at either end. Each may be a list, and None matches any. With both None, only PDUs whose key flow is the ID belong to it.
  Max Latency: a bound on the mean time from a packet's queueing to its delivery. None is no bound.
  Deadline: a packet that cannot arrive within this time is dropped and counted.
  Delivery Ratio: the share of packets that must arrive within the Deadline.

file_format: 1
