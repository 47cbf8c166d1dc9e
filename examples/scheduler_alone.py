"""The Base Station with no radios. Two Message Strobes stand for the users, and a Message Debug prints the grants."""

import time

import pmt
from gnuradio import blocks, gr
from gr_cogsched.blocks import BaseStation
from gr_cogsched.uplink import Cell, Limits, User

cell = Cell(
    users=[
        User(arrival=0.01, gain=2, interference_gain=0.4, max_delay=29),
        User(arrival=0.01, gain=4, interference_gain=0.2, max_delay=40),
    ],
    limits=Limits(max_power=100, peak_interference=20),
)
reports = [
    {"user": 0, "backlog": 1, "gain": 2.0, "interference_gain": 0.4},
    {"user": 1, "backlog": 3, "gain": 4.0, "interference_gain": 0.25},
]

station, printer = BaseStation(cell=cell, policy="doic"), blocks.message_debug()
strobes = [blocks.message_strobe(pmt.to_pmt(report), 50) for report in reports]

top = gr.top_block()
for strobe in strobes:
    top.msg_connect(strobe, "strobe", station, "report")
top.msg_connect(station, "grant", printer, "print")
top.msg_connect(station, "grant", printer, "store")

top.start()
while printer.num_messages() < 10:
    time.sleep(0.1)
top.stop()
top.wait()
