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
- ${ ':' in address }

templates:
  imports: import gr_cogsched.blocks
  make: gr_cogsched.blocks.ControlChannel(role='${role}', address=${address}, key_file=${key_file})

documentation: |-
  Carries a cell's or a link's control messages between processes or hosts, on ZeroMQ. The nodes may start and restart in any order, and their time must run free.

  Address: the base station's or the link receiver's, as HOST:PORT, in every node.
  Key File: any address but loopback needs the same key in every node, from this file or else from the environment variable COGSCHED_KEY. Messages that were made without it, or are replayed, are dropped unread. They are not encrypted.

  send: from this node's grant, report, feedback or announce.
  received: to the other of its two such ports, as from the far node.

file_format: 1
