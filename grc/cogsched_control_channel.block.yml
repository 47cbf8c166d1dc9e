id: cogsched_control_channel
label: Control Channel
flags: [python]

parameters:
- {id: role, label: Role, dtype: enum, default: base, options: [base, user, receiver, sender], option_labels: [Base station, User, Link receiver, Link sender]}
- {id: address, label: Address, dtype: string, default: '127.0.0.1:5760'}
- {id: key_file, label: Key File, dtype: file_open, default: '', hide: part}

inputs:
- {domain: message, id: send}

outputs:
- {domain: message, id: received}

asserts:
- ${ gr_cogsched.grc.check() }
- |-
  ${ gr_cogsched.grc.require(':' in address, 'Write the Address as HOST:PORT.') }

templates:
  imports: |-
    import gr_cogsched.grc
    import gr_cogsched.blocks
  make: |-
    gr_cogsched.grc.build('${id}', lambda: gr_cogsched.blocks.ControlChannel(role='${role}', address=${address}, key_file=${key_file}))

documentation: |-
  Carries a cell's or a link's control messages between processes or hosts, on ZeroMQ. The nodes may start and restart in any order. Their Slot Timing must be in real time.

  Parameters:
  Role: the node that this flowgraph holds.
  Address: the base station's or the link receiver's, as HOST:PORT. It is the same in every node.
  Key File: a file with the secret that all nodes share, which any address but loopback needs. If empty, it comes from the environment variable COGSCHED_KEY. Messages that were made without it, or are replayed, are dropped. They are not encrypted.

  Ports:
  send: from this node's grant, report, feedback or announce.
  received: to the port that the far node's messages would be wired to.

file_format: 1
