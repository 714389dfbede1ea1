"""A small file of each text format, and what `inspect` must find in it."""

import json

_INTERVALS = [
    {"sum": {"start": start, "end": end, "bits_per_second": rate, "omitted": omitted}}
    for start, end, rate, omitted in [(0, 1, 1e6, True), (0, 1, 8e6, False), (1, 4, 4e6, False)]
]
SNDLIB_XML = """<?xml version="1.0" encoding="ISO-8859-1"?>
<network xmlns="http://sndlib.zib.de/network" version="1.0">
<networkStructure><nodes coordinatesType="geographical">
<node id="Oslo"><coordinates><x>10.75</x><y>59.91</y></coordinates></node>
<node id="Bergen"><coordinates><x>5.32</x><y>60.39</y></coordinates></node></nodes>
<links><link id="L"><source>Oslo</source><target>Bergen</target>
<preInstalledModule><capacity>40.0</capacity><cost>0</cost></preInstalledModule>
<additionalModules><addModule><capacity>900</capacity></addModule></additionalModules>
</link></links></networkStructure>
<demands><demand id="D"><source>Oslo</source><target>Bergen</target>
<demandValue> 9.0 </demandValue></demand></demands></network>
"""
SNDLIB = """?SNDlib native format; type: network; version: 1.0
NODES (
  Oslo ( 10.75 59.91 )
  Bergen ( 5.32 60.39 )
)
LINKS (
  L ( Oslo Bergen ) 40.00 0.00 0.00 0.00 ( 900.00 5.00 )
)
DEMANDS (
  D ( Oslo Bergen ) 1 9.00 UNLIMITED
)
ADMISSIBLE_PATHS (
  D (
    P ( L )
  )
)
"""
REPETITA = """NODES 2
label x y
Oslo 0.0 1.0
Bergen 1.0 1.0

EDGES 2
label src dest weight bw delay
e0 0 1 1 40000 1500
e1 1 0 1 20000 1500
"""
GRAPHML = """<graphml xmlns="http://graphml.graphdrawing.org/xmlns">
<key attr.name="LinkSpeedRaw" attr.type="double" for="edge" id="s"/>
<graph edgedefault="undirected"><node id="a"/><node id="b"/><node id="c"/>
<edge source="a" target="b"><data key="s">48000000</data></edge>
<edge source="b" target="c"/></graph></graphml>
"""
_NODE_LINK = {
    "nodes": [{"id": 7, "name": "Fir"}, {"id": 8, "name": "Yew"}],
    "links": [{"source": 7, "target": 8, "capacity": "2 Gbps", "delay_ms": 3}],
}
_FIVE = {"packets": 3, "slots": 41}
_NORWAY = {"nodes": 2, "links": 2, "most_mbit_per_s": 40, "total_demand": 9}

SAMPLES = {
    "fields.csv": ("frame.time_epoch,tcp.port,udp.port\n5.00,,53\n5.01,80,\n5.04,80,\n", _FIVE),
    "commas.csv": ("ip.addr,frame.time_relative\na,b,0.00\na,b,0.01\n,0.04\n", _FIVE),
    "gaps.csv": ("frame.time_delta\n0.000\n0.010\n0.030\n", _FIVE),
    "epoch.csv": ("timestamp\n1650000000000000\n1650000000010000\n1650000000040000\n", _FIVE),
    "arrival.csv": ("arrival_time\n0\n1\n4\n", {"packets": 3, "slots": 4001}),
    "relative.csv": ("Relative Time\n0\n1\n4\n", {"packets": 3, "slots": 4001}),
    "empty.csv": ("time,\n0.001,\n0.011,\n0.041,\n", _FIVE),
    "units.csv": ("time,size\nms,bytes\n0,60\n10,60\n40,85\n", _FIVE | {"mbit_per_s": 0.04}),
    "dates.csv": (
        "frame.time,frame.len\n"
        + "".join(f"Mar  9, 2024 08:00:00.0{n}0000000 CET,60\n" for n in (0, 1, 4)),
        _FIVE,
    ),
    "zones.csv": (
        "when\n2024-03-31T01:59:59.99+01:00\n2024-03-31T03:00:00.03+02:00\n",
        {"slots": 41},
    ),
    "graph.csv": (
        '"Interval start","All Packets","TCP Errors"\n0,30,0\n0.5,0,0\n1,70,2\n',
        {"packets": 100, "slots": 1500, "peak": 1},
    ),
    "pps.csv": ("time,pps\n0,100\n0.5,300\n", {"packets": 200, "slots": 1000}),
    "per-minute.csv": ("time (UTC),packets/min\n0,120\n1,60\n", {"packets": 3, "slots": 2000}),
    "bit-rate.csv": ("time,bit rate\n0,1\n1,5\n", {"mbit_per_s": 5}),
    "floats.trace": ("1.0\n3.0\n3.0\n6.0\n", {"opportunities": 4, "period_ms": 6}),
    "rates.csv": ("Time (ms),Throughput (kbit/s)\n0,1\n500,8000\n2000,4000\n", {"mbit_per_s": 5}),
    "rates.txt": ("0.0 1.5\n0.5 8.0\n2.0 4.0\n", {"mbit_per_s": 5, "duration_s": 2}),
    "twice.csv": ("time,Mbps\n1,1\n1,9\n2,1\n2,9\n", {"mbit_per_s": 5}),
    "slots.csv": ("slot,packets,bytes\n0,2,200\n1,0,0\n2,1,175\n", {"mbit_per_s": 1}),
    "bits.csv": ("from,to,capacity\na,b,64000\nb,c,10000000\n", {"least_mbit_per_s": 0.064}),
    "numpy.txt": ("a b {'capacity': np.float64(3.0)}\n", {"most_mbit_per_s": 3}),
    "cells.csv": ("Time,eth0 receive\n0,1 b/s\n1,9.5 Mb/s\n2,500 kb/s\n", {"mbit_per_s": 5}),
    "counter.csv": (
        "time,ifInOctets\n" + "".join(f"{n},{625_000 * (n + 9)}\n" for n in range(6)),
        {"mbit_per_s": 5},
    ),
    "bytes.csv": ("Interval start,Bytes\n0,625000\n1,625000\n", {"mbit_per_s": 5}),
    "numbered.txt": ("0 1 {'capacity': 10}\n", {"most_mbit_per_s": 10}),
    "comment.txt": ("# time rate_kbps\n0 1\n1 8000\n4 4000\n", {"mbit_per_s": 5}),
    "drive.csv": (
        "Timestamp,RSRP,DL_bitrate\n2019.05.06_07.08.09,-99,1\n2019.05.06_07.08.10,-99,5000\n",
        {"mbit_per_s": 5},
    ),
    "bus.log": (
        "9 500 59.9 10.7 1000000 1000\n12 3500 59.9 10.7 1500000 3000\n",
        {"mbit_per_s": 5},
    ),
    "iperf.json": (json.dumps({"intervals": _INTERVALS}, indent=1), {"mbit_per_s": 5}),
    "stream.json": (
        "".join(json.dumps({"event": "interval", "data": i}) + "\n" for i in _INTERVALS),
        {"mbit_per_s": 5},
    ),
    "twice.txt": ("x y 1\ny x 1\ny z 1\n", {"nodes": 3, "links": 4}),
    "uv.csv": ("u,v\nx,y\ny,z\n", {"nodes": 3, "edges": 2}),
    "nodes.csv": (
        "Node A,Node B,Capacity (Gbps)\n1,2,4\n2,3,1\n",
        {"nodes": 3, "most_mbit_per_s": 4000},
    ),
    "networkx.txt": (
        "x y {'bw': 5, 'delay': '2 ms'}\ny z {}\n",
        {"edges": 2, "most_mbit_per_s": 5},
    ),
    "counted.txt": ("3 2\n0 1\n0 2\n", {"nodes": 3, "edges": 2}),
    "inet.txt": ("3 1\n0\t5\t5\n1\t9\t2\n2\t7\t7\n0\t2\t44\n", {"nodes": 3, "edges": 1}),
    "adjacency.txt": ("0 1 1\n1 0 0\n1 0 0\n", {"nodes": 3, "edges": 2}),
    "latencies.intra": (
        "Oslo,+NO1 Bergen,+NO2 3\nBergen,+NO2 Oslo,+NO1 3\n",
        {"nodes": 2, "links": 2, "edges_with_delay": 2},
    ),
    "sndlib.txt": (SNDLIB, _NORWAY),
    "sndlib.xml": (SNDLIB_XML, _NORWAY),
    "repetita.graph": (REPETITA, {"nodes": 2, "links": 2, "least_mbit_per_s": 20}),
    "repetita.demands": ("DEMANDS 1\nlabel src dest bw\nd 0 1 9000\n", {"mbit_per_s": 9}),
    "speeds.graphml": (GRAPHML, {"edges_with_speed": 1, "most_mbit_per_s": 48}),
    "node-link.json": (
        json.dumps(_NODE_LINK, indent=1),
        {"edges_with_delay": 1, "most_mbit_per_s": 2000},
    ),
    "units.demands": ("src,dst,demand\n-,-,kbit/s\na,b,500\n", {"mbit_per_s": 0.5}),
    "demands.csv": ("from,to,traffic\na,c,0.25\nb,c,0.5\n", {"demands": 2, "total_demand": 0.75}),
}
