title: gr-cogsched
version: 0.1.0
brief: Share a licensed band with delay guarantees, without harming its owner
tags:
  - sdr
  - cognitive radio
  - spectrum sensing
  - dynamic spectrum access
  - mac
  - scheduling
author:
  - The gr-cogsched contributors
copyright_owner:
  - The gr-cogsched contributors
license: GPL-3.0-or-later
gr_supported_version:
  - '3.10'
description: |-
  Python blocks for radios that borrow channels from their licensed owners. They sense each channel, hop to a free one,
  set their power, and schedule an uplink from a base station, within limits on delay and on harm to the owner.
  They run on simulated air or on gr-uhd's blocks, from Companion, the command line or Python.
file_format: 1
