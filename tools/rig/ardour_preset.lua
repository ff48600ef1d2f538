-- Builds an Ardour session around an exported plug-in. ardour.py sets the upper-case names first.
-- The master's left side gets the remix, and its right side one source, through a second track.

AudioEngine:set_backend("None (Dummy)", "", "")
local session = create_session(FOLDER, "session", SAMPLERATE)

local function new_track(name)
  local last = ARDOUR.PresentationInfo.max_order
  return session:new_audio_track(2, 2, nil, 1, name, last, ARDOUR.TrackMode.Normal, true):front()
end

local band, source = new_track("band"), new_track("source")
local insert = ARDOUR.LuaAPI.new_plugin(session, PLUGIN, ARDOUR.PluginType[FORMAT], "")
assert(not insert:isnil(), "Ardour did not load the plug-in")
band:set_strict_io(false)
band:add_processor_by_index(insert, 0, nil, true)
source:monitoring_control():set_value(
  ARDOUR.MonitorChoice.MonitorInput, PBD.GroupControlDisposition.NoGroup)
sleep(2) -- Ardour connects new ports in the background.

local master = session:master_out():input()
for _, ports in ipairs({band:output(), source:input(), source:output()}) do
  ports:disconnect_all(nil)
end
band:output():audio(0):connect(master:audio(0):name())
band:output():audio(SOURCE_CHANNEL):connect(source:input():audio(0):name())
band:output():audio(SOURCE_CHANNEL + 1):connect(source:input():audio(1):name())
source:output():audio(1):connect(master:audio(1):name())

local function parameter(title)
  local plugin = insert:to_insert():plugin(0)
  for number = 0, plugin:parameter_count() - 1 do
    local port, found = plugin:nth_parameter(number, false)
    if found[2] and plugin:parameter_label(port) == title then return number end
  end
  error("no parameter " .. title)
end

ARDOUR.LuaAPI.set_processor_param(insert, parameter(GAIN_TITLE), GAIN_DB)
local _, points = ARDOUR.LuaAPI.plugin_automation(insert, parameter(MUTE_TITLE))
points:add(Temporal.timepos_t(0), 0, false, true)
points:add(Temporal.timepos_t(MUTE_FRAME), 1, false, true)
sleep(2)
session:save_state("")
close_session()
