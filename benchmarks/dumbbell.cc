// The dumbbell in ns-3: UDP over IPv4, tail-drop queues of 50 packets, no tracing.
// Usage: dumbbell SECONDS. Prints the packets delivered and the seconds that simulating took.
#include <chrono>
#include <iostream>

#include "ns3/core-module.h"
#include "ns3/internet-module.h"
#include "ns3/network-module.h"
#include "ns3/point-to-point-module.h"

using namespace ns3;

static const int HEADERS = 30;  // PPP, IP and UDP
static long delivered = 0;

static void Receive(Ptr<Socket> socket) {
    while (socket->Recv()) ++delivered;
}

static void Send(Ptr<Socket> socket, int size, Ptr<ExponentialRandomVariable> gap) {
    socket->Send(Create<Packet>(size - HEADERS));
    Simulator::Schedule(Seconds(gap->GetValue()), &Send, socket, size, gap);
}

// Returns the address of the far end.
static Ipv4Address Join(Ptr<Node> near, Ptr<Node> far, const char* rate, const char* delay) {
    static Ipv4AddressHelper addresses("10.0.0.0", "255.255.255.0");
    PointToPointHelper link;
    link.SetDeviceAttribute("DataRate", StringValue(rate));
    link.SetChannelAttribute("Delay", StringValue(delay));
    link.SetQueue("ns3::DropTailQueue", "MaxSize", StringValue("50p"));
    link.DisableFlowControl();
    Ipv4Address address = addresses.Assign(link.Install(near, far)).GetAddress(1);
    addresses.NewNetwork();
    return address;
}

int main(int, char** arguments) {
    NodeContainer nodes(6);  // two routers, two senders, two receivers
    InternetStackHelper().Install(nodes);
    Join(nodes.Get(0), nodes.Get(1), "10Mbps", "20ms");
    const int sizes[] = {1500, 200};
    const double loads[] = {8e6, 1e6};
    for (int flow = 0; flow < 2; ++flow) {
        Ptr<Node> sender = nodes.Get(2 + flow), receiver = nodes.Get(4 + flow);
        Join(nodes.Get(0), sender, "100Mbps", "1ms");
        InetSocketAddress goal(Join(nodes.Get(1), receiver, "100Mbps", "1ms"), 9);
        Ptr<Socket> in = Socket::CreateSocket(receiver, UdpSocketFactory::GetTypeId());
        in->Bind(goal);
        in->SetRecvCallback(MakeCallback(&Receive));
        Ptr<Socket> out = Socket::CreateSocket(sender, UdpSocketFactory::GetTypeId());
        out->Connect(goal);
        auto gap = CreateObject<ExponentialRandomVariable>();
        gap->SetAttribute("Mean", DoubleValue(8 * sizes[flow] / loads[flow]));
        Simulator::Schedule(MilliSeconds(1), &Send, out, sizes[flow], gap);
    }
    Ipv4GlobalRoutingHelper::PopulateRoutingTables();
    Simulator::Stop(Seconds(std::stod(arguments[1])));
    auto start = std::chrono::steady_clock::now();
    Simulator::Run();
    std::chrono::duration<double> took = std::chrono::steady_clock::now() - start;
    std::cout << delivered << " " << took.count() << "\n";
    Simulator::Destroy();
}
