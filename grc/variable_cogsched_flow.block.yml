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

asserts:
- ${ gr_cogsched.grc.check() }

templates:
  imports: |-
    import gr_cogsched.grc
  var_make: |-
    self.${id} = ${id} = gr_cogsched.grc.build('${id}', lambda: gr_cogsched.Flow(name='${id}', dscp=${dscp}, port=${port}, max_latency=${max_latency}, deadline=${deadline}, delivery_ratio=${delivery_ratio}))

documentation: |-
  A class of packets, such as voice, and the bounds on their latency. Its ID is its name. List the IDs under Flows, as in [voice, control], in every node and in a Limit View. A packet belongs to the first flow that it matches.

  Parameters:
  DSCP: an IP packet matches if it has this DSCP, such as 'EF' or 46, or one of a list. None matches any.
  Port: an IP packet matches if it has this port at either end, or one of a list. None matches any. If DSCP is None too, only PDUs whose key flow is the ID belong to this flow.
  Max Latency: the limit on the mean time from a packet's queueing to its delivery, in seconds. None is no limit.
  Deadline: a packet that cannot arrive within so many seconds is dropped and counted. None is no deadline.
  Delivery Ratio: the share of packets that must arrive within the Deadline, such as 0.99.

file_format: 1
