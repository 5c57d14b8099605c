# SPDX-License-Identifier: GPL-3.0-or-later
id: twophase_file_writer
label: File Writer
category: '[Two-Phase]'
flags:
- python
parameters:
- id: folder
  label: Folder
  dtype: dir_select
  default: received
inputs:
- domain: message
  id: pdus
  optional: false
asserts:
- ${ len(folder) > 0 }
templates:
  imports: from gnuradio import twophase
  make: twophase.file_writer(${folder})
documentation: |
  Stores the files that a File Transmitter sends. Connect Burst Receiver's pdus.

  A file appears in Folder only when it is whole, under a plain name. It replaces nothing: a name that is taken gets a number. The log tells the progress, and at the stop what is lacking.
file_format: 1
