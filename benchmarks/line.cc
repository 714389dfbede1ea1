// The four-queue line in ns-3: point-to-point devices, no IP stack, no tracing.
// Usage: line MILLISECONDS. Prints the packets delivered and the seconds that simulating took.
#include <chrono>
#include <iostream>

#include "ns3/core-module.h"
#include "ns3/network-module.h"
#include "ns3/point-to-point-module.h"

using namespace ns3;

static const uint16_t ETHERTYPE = 0x0800;
static const int HOPS = 4;
static Ptr<NetDevice> outgoing[HOPS];
static Ptr<ExponentialRandomVariable> gap;
static long delivered = 0;

static bool Receive(Ptr<NetDevice> device, Ptr<const Packet> packet, uint16_t, const Address&) {
    uint32_t node = device->GetNode()->GetId();
    if (node == HOPS) {
        ++delivered;
    } else {
        outgoing[node]->Send(packet->Copy(), outgoing[node]->GetBroadcast(), ETHERTYPE);
    }
    return true;
}

static void Arrive() {
    // With PPP's two bytes this is 1,000 bytes: a millisecond at 8 Mbit/s.
    outgoing[0]->Send(Create<Packet>(998), outgoing[0]->GetBroadcast(), ETHERTYPE);
    Simulator::Schedule(Seconds(gap->GetValue()), &Arrive);
}

int main(int, char** arguments) {
    NodeContainer nodes(HOPS + 1);
    PointToPointHelper links;
    links.SetDeviceAttribute("DataRate", StringValue("8Mbps"));
    links.SetQueue("ns3::DropTailQueue", "MaxSize", StringValue("20p"));
    links.DisableFlowControl();
    for (int hop = 0; hop < HOPS; ++hop) {
        NetDeviceContainer ends = links.Install(nodes.Get(hop), nodes.Get(hop + 1));
        outgoing[hop] = ends.Get(0);
        ends.Get(1)->SetReceiveCallback(MakeCallback(&Receive));
    }
    gap = CreateObject<ExponentialRandomVariable>();
    gap->SetAttribute("Mean", DoubleValue(0.001 / 0.92));
    Simulator::ScheduleNow(&Arrive);
    Simulator::Stop(MilliSeconds(std::stol(arguments[1])));
    auto start = std::chrono::steady_clock::now();
    Simulator::Run();
    std::chrono::duration<double> took = std::chrono::steady_clock::now() - start;
    std::cout << delivered << " " << took.count() << "\n";
    Simulator::Destroy();
}
