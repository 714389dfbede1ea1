// A leaf-spine fabric in ns-3 that carries transfers over DCTCP. `--help` lists the arguments.
// Each line of --transfers is a start in ns, a sender, a receiver and bytes. For each transfer that
// ends, prints its bytes, its completion time and its start, both in ns. The last line has the
// data packets delivered and the processor seconds that it took.
#include <ctime>
#include <fstream>
#include <iostream>

#include "ns3/core-module.h"
#include "ns3/internet-module.h"
#include "ns3/network-module.h"
#include "ns3/point-to-point-module.h"
#include "ns3/traffic-control-module.h"

using namespace ns3;

static const int SEGMENT = 1448;

static struct {
    uint32_t leaves = 4, spines = 2, hosts = 8, threshold = 60'000, buffer = 1'500'000;
    std::string rate = "40Gbps", hostRate = "10Gbps", delay = "5us", minRto = "5ms", transfers;
    bool fifoHosts = false, leastWindow = false;
    double seconds = 0.1;
} options;

// Sends a packet down if its host is below, and otherwise up by a hash of its connection.
// ns-3's own ECMP chooses anew for each packet.
struct Switch : Ipv4StaticRouting {
    std::map<Ipv4Address, Ptr<Ipv4Route>> down;
    std::vector<Ptr<Ipv4Route>> up;

    bool RouteInput(Ptr<const Packet> packet, const Ipv4Header& header, Ptr<const NetDevice>,
                    UnicastForwardCallback forward, MulticastForwardCallback, LocalDeliverCallback,
                    ErrorCallback) override {
        auto below = down.find(header.GetDestination());
        forward(below != down.end() ? below->second : up[Hash(packet, header) % up.size()], packet,
                header);
        return true;
    }

    static uint32_t Hash(Ptr<const Packet> packet, const Ipv4Header& header) {
        uint32_t ends[3] = {header.GetSource().Get(), header.GetDestination().Get()};
        packet->CopyData(reinterpret_cast<uint8_t*>(&ends[2]), 4);  // TCP's two ports
        return Hash32(reinterpret_cast<char*>(ends), sizeof ends);
    }
};

static Ipv4Address AddressOf(Ptr<Node> host) {
    return host->GetObject<Ipv4>()->GetAddress(1, 0).GetLocal();
}

struct Transfer {
    Ptr<Node> from, to;
    int64_t start, bytes, received = 0;
    Ptr<Socket> sender, listener;

    void Begin() {
        listener = Socket::CreateSocket(to, TcpSocketFactory::GetTypeId());
        listener->Bind();
        listener->Listen();
        listener->ShutdownSend();  // so that the receiver closes when the sender does
        listener->SetAcceptCallback(MakeNullCallback<bool, Ptr<Socket>, const Address&>(),
                                    MakeCallback(&Transfer::Accept, this));
        Address bound;
        listener->GetSockName(bound);
        uint16_t port = InetSocketAddress::ConvertFrom(bound).GetPort();
        sender = Socket::CreateSocket(from, TcpSocketFactory::GetTypeId());
        sender->Connect(InetSocketAddress(AddressOf(to), port));
        NS_ABORT_MSG_IF(sender->Send(Create<Packet>(bytes)) < 0, "a transfer is too large");
    }

    void Accept(Ptr<Socket> receiver, const Address&) {
        receiver->SetRecvCallback(MakeCallback(&Transfer::Receive, this));
    }

    void Receive(Ptr<Socket> receiver) {
        Ptr<Packet> data = receiver->Recv();
        if (!data || !data->GetSize() || (received += data->GetSize()) < bytes) return;
        std::cout << bytes << " " << Now().GetNanoSeconds() - start << " " << start << "\n";
        Simulator::Schedule(Time(options.minRto), &Transfer::Close, this);
    }

    // ns-3 searches all of a host's sockets for each packet, so old ones would slow it down.
    void Close() {
        sender->Close();
        listener->Close();
        sender = listener = nullptr;
    }
};

// Linux never cuts a window below two packets. ns-3's DCTCP cuts it to one.
struct DctcpWithLeastWindow : TcpDctcp {
    static TypeId GetTypeId() {
        static TypeId id = TypeId("DctcpWithLeastWindow")
                               .SetParent<TcpDctcp>()
                               .AddConstructor<DctcpWithLeastWindow>();
        return id;
    }

    uint32_t GetSsThresh(Ptr<const TcpSocketState> state, uint32_t inFlight) override {
        return std::max<uint32_t>(TcpDctcp::GetSsThresh(state, inFlight), 2 * SEGMENT);
    }

    Ptr<TcpCongestionOps> Fork() override { return CopyObject<DctcpWithLeastWindow>(this); }
};

static void ConfigureTcp() {
    Time minRto(options.minRto);
    TypeId tcp = options.leastWindow ? DctcpWithLeastWindow::GetTypeId() : TcpDctcp::GetTypeId();
    Config::SetDefault("ns3::TcpL4Protocol::SocketType", TypeIdValue(tcp));
    Config::SetDefault("ns3::TcpSocket::SegmentSize", UintegerValue(SEGMENT));
    Config::SetDefault("ns3::TcpSocket::InitialCwnd", UintegerValue(10));
    Config::SetDefault("ns3::TcpSocket::DelAckCount", UintegerValue(2));
    Config::SetDefault("ns3::TcpSocket::DelAckTimeout", TimeValue(minRto / 5));
    Config::SetDefault("ns3::TcpSocket::ConnTimeout", TimeValue(minRto * 5));
    Config::SetDefault("ns3::TcpSocket::SndBufSize", UintegerValue(1 << 29));
    Config::SetDefault("ns3::TcpSocket::RcvBufSize", UintegerValue(1 << 29));
    Config::SetDefault("ns3::TcpSocketBase::MinRto", TimeValue(minRto));
    Config::SetDefault("ns3::TcpSocketBase::ClockGranularity", TimeValue(minRto / 10));
    Config::SetDefault("ns3::TcpSocketBase::MaxSegLifetime", DoubleValue(minRto.GetSeconds()));
}

// RED with no averaging and no ramp is a step.
static TrafficControlHelper SwitchQueue() {
    TrafficControlHelper queue;
    DoubleValue step(options.threshold + 1);
    queue.SetRootQueueDisc("ns3::RedQueueDisc", "MinTh", step, "MaxTh", step, "QW", DoubleValue(1),
                           "Gentle", BooleanValue(false), "UseEcn", BooleanValue(true),
                           "UseHardDrop", BooleanValue(false), "MaxSize",
                           QueueSizeValue(QueueSize(BYTES, options.buffer)));
    return queue;
}

// Neither drops or marks. The fair one stands for TCP small queues, which ns-3 lacks.
static TrafficControlHelper HostQueue() {
    TrafficControlHelper queue;
    StringValue unlimited("100000000p");
    if (options.fifoHosts) {
        queue.SetRootQueueDisc("ns3::FifoQueueDisc", "MaxSize", unlimited);
    } else {
        queue.SetRootQueueDisc("ns3::FqCoDelQueueDisc", "MaxSize", unlimited, "Target",
                               StringValue("1000s"), "Flows", UintegerValue(1 << 16));
    }
    return queue;
}

// Joins a node to the switch above it. Returns the routes up and down that link.
static auto Join(Ptr<Node> lower, Ptr<Node> upper, std::string rate, TrafficControlHelper queueUp) {
    static Ipv4AddressHelper addresses("10.0.0.0", "255.255.255.0");
    PointToPointHelper link;
    link.SetDeviceAttribute("DataRate", StringValue(rate));
    link.SetChannelAttribute("Delay", StringValue(options.delay));
    link.SetQueue("ns3::DropTailQueue", "MaxSize", StringValue("1p"));
    NetDeviceContainer devices = link.Install(lower, upper);
    queueUp.Install(devices.Get(0));
    SwitchQueue().Install(devices.Get(1));
    Ipv4InterfaceContainer ends = addresses.Assign(devices);
    addresses.NewNetwork();
    auto routeFrom = [&](int end) {
        auto route = Create<Ipv4Route>();
        route->SetOutputDevice(devices.Get(end));
        route->SetGateway(ends.GetAddress(1 - end));
        return route;
    };
    return std::pair(routeFrom(0), routeFrom(1));
}

// Returns the hosts.
static NodeContainer BuildFabric() {
    NodeContainer hosts(options.leaves * options.hosts);
    NodeContainer leaves(options.leaves), spines(options.spines);
    InternetStackHelper stack;
    stack.SetIpv6StackInstall(false);
    stack.SetRoutingHelper(Ipv4StaticRoutingHelper());
    stack.InstallAll();
    std::map<Ptr<Node>, Ptr<Switch>> tables;
    NodeContainer switches(leaves, spines);
    for (auto node = switches.Begin(); node != switches.End(); ++node) {
        tables[*node] = CreateObject<Switch>();
        (*node)->GetObject<Ipv4>()->SetRoutingProtocol(tables[*node]);
    }
    for (uint32_t place = 0; place < hosts.GetN(); ++place) {
        Ptr<Node> host = hosts.Get(place), leaf = leaves.Get(place / options.hosts);
        auto [up, down] = Join(host, leaf, options.hostRate, HostQueue());
        Ipv4StaticRoutingHelper()
            .GetStaticRouting(host->GetObject<Ipv4>())
            ->SetDefaultRoute(up->GetGateway(), 1);
        tables[leaf]->down[AddressOf(host)] = down;
    }
    for (auto leaf = leaves.Begin(); leaf != leaves.End(); ++leaf) {
        for (auto spine = spines.Begin(); spine != spines.End(); ++spine) {
            auto [up, down] = Join(*leaf, *spine, options.rate, SwitchQueue());
            tables[*leaf]->up.push_back(up);
            for (auto& [host, _] : tables[*leaf]->down) tables[*spine]->down[host] = down;
        }
    }
    return hosts;
}

static std::vector<Transfer> ReadTransfers(const NodeContainer& hosts) {
    std::ifstream file(options.transfers);
    std::vector<Transfer> transfers;
    for (int64_t start, from, to, bytes; file >> start >> from >> to >> bytes;) {
        transfers.push_back({hosts.Get(from), hosts.Get(to), start, bytes});
    }
    NS_ABORT_MSG_UNLESS(file.eof(), "cannot read --transfers");
    return transfers;
}

int main(int count, char** arguments) {
    CommandLine line;
    line.AddValue("transfers", "the file of transfers", options.transfers);
    line.AddValue("seconds", "when to stop", options.seconds);
    line.AddValue("leaves", "how many leaves", options.leaves);
    line.AddValue("spines", "how many spines", options.spines);
    line.AddValue("hosts", "how many hosts on each leaf", options.hosts);
    line.AddValue("rate", "of a link from a leaf to a spine", options.rate);
    line.AddValue("hostRate", "of a host's link", options.hostRate);
    line.AddValue("delay", "of every link", options.delay);
    line.AddValue("threshold", "the bytes above which a switch's port marks", options.threshold);
    line.AddValue("buffer", "the bytes that a switch's port holds", options.buffer);
    line.AddValue("minRto", "TCP's least timeout, which its other timers follow", options.minRto);
    line.AddValue("fifoHosts", "hosts have one queue, not one a connection", options.fifoHosts);
    line.AddValue("leastWindow", "a window never falls below two packets", options.leastWindow);
    line.Parse(count, arguments);
    ConfigureTcp();
    std::vector<Transfer> transfers = ReadTransfers(BuildFabric());
    for (Transfer& transfer : transfers) {
        Simulator::Schedule(NanoSeconds(transfer.start), &Transfer::Begin, &transfer);
    }
    Simulator::Stop(Seconds(options.seconds));
    std::clock_t began = std::clock();
    Simulator::Run();
    double took = double(std::clock() - began) / CLOCKS_PER_SEC;
    long delivered = 0;
    for (Transfer& transfer : transfers) delivered += (transfer.received + SEGMENT - 1) / SEGMENT;
    std::cout << delivered << " " << took << "\n";
    Simulator::Destroy();
}
