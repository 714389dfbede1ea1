-- A Wireshark dissector for fqemu's header, capture format 1.
-- Use it with `tshark -X lua_script:fqemu.lua`, or put it in Wireshark's plugins folder.
local fqemu = Proto("fqemu", "fqemu")
local HEADER_BYTES = 30

local fields = {
    {ProtoField.uint8("fqemu.version", "Version"), 4, 1},
    {ProtoField.uint8("fqemu.carries", "Carries a captured packet"), 5, 1},
    {ProtoField.uint16("fqemu.flow", "Flow"), 6, 2},
    {ProtoField.uint16("fqemu.link_type", "Carried link type"), 8, 2},
    {ProtoField.uint64("fqemu.seq", "Sequence number"), 10, 8},
    {ProtoField.uint64("fqemu.slot", "Slot of admission"), 18, 8},
    {ProtoField.uint32("fqemu.length", "Carried length"), 26, 4},
}
local carried = ProtoField.bytes("fqemu.carried", "Carried packet")

local registered = {carried}
for _, field in ipairs(fields) do
    table.insert(registered, field[1])
end
fqemu.fields = registered

function fqemu.dissector(buffer, info, tree)
    if buffer:len() < HEADER_BYTES or buffer(0, 4):string() ~= "FQEM" then
        return 0
    end
    local summary = "flow " .. buffer(6, 2):uint() .. " seq " .. tostring(buffer(10, 8):uint64())
    info.cols.protocol = "fqemu"
    info.cols.info = summary
    local branch = tree:add(fqemu, buffer(), "fqemu, " .. summary)
    for _, field in ipairs(fields) do
        branch:add(field[1], buffer(field[2], field[3]))
    end
    if buffer:len() > HEADER_BYTES then
        branch:add(carried, buffer(HEADER_BYTES))
    end
    return buffer:len()
end

DissectorTable.get("udp.port"):add(18001, fqemu)
