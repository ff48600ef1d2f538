-- Opens the session, plays its first FRAMES, stops and saves it.

AudioEngine:set_backend("None (Dummy)", "", "")
local session = load_session(FOLDER, "session")
sleep(2)
session:request_roll(ARDOUR.TransportRequestSource.TRS_UI)
while session:transport_sample() < FRAMES do sleep(0.2) end
session:request_stop(false, false, ARDOUR.TransportRequestSource.TRS_UI)
sleep(1)
session:save_state("")
close_session()
