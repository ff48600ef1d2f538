-- Builds an Ardour session with rtsep De-bleed on the first of the TRACKS, which has CHANNELS and
-- whose first channel alone is heard. Any other track is mono, and feeds a side-chain pin.

AudioEngine:set_backend("None (Dummy)", "", "")
local session = create_session(FOLDER, "session", SAMPLERATE)

local tracks = {}
for name in TRACKS:gmatch("%S+") do
  local width = #tracks == 0 and CHANNELS or 1
  local last, mode = ARDOUR.PresentationInfo.max_order, ARDOUR.TrackMode.Normal
  local made = session:new_audio_track(width, width, nil, 1, name, last, mode, true)
  table.insert(tracks, made:front())
end
local plugin = ARDOUR.LuaAPI.new_plugin(session, PLUGIN, ARDOUR.PluginType[FORMAT], "")
assert(not plugin:isnil(), "Ardour did not load the plug-in")
tracks[1]:add_processor_by_index(plugin, 0, nil, true)
if #tracks > 1 then tracks[1]:add_sidechain(plugin) end

-- Ardour lines a side-chain up with a plug-in's output, not its input. The cure is to have the
-- next plug-in report the latency in its place.
if MOVED_LATENCY > 0 then
  local amplifier = ARDOUR.LuaAPI.new_luaproc(session, "ACE Amplifier")
  tracks[1]:add_processor_by_index(amplifier, 1, nil, true)
  plugin:to_latent():set_user_latency(0)
  amplifier:to_latent():set_user_latency(MOVED_LATENCY)
end
sleep(2) -- Ardour connects new ports in the background.

for number, track in ipairs(tracks) do
  track:output():disconnect_all(nil)
  if number > 1 then -- as the menu of a pin in "Pin Connections" does
    local send = ARDOUR.LuaAPI.new_send(session, track, track:amp()):to_send()
    send:output():audio(0):connect(plugin:to_insert():sidechain_input():audio(number - 2):name())
  end
end
tracks[1]:output():audio(0):connect(session:master_out():input():audio(0):name())
sleep(2)
session:save_state("")
close_session()
