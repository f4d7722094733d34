package alarm

import (
	"errors"
	"strings"
	"testing"
)

func TestAnAlarmWithNoSoundCardIsFlaggedBeforeItRings(t *testing.T) {
	inBedroom(t, func(t *testing.T, b *bedroom) {
		b.FindSpeaker = func() (string, error) { return "", errors.New("no sound card") }
		if fault := b.Fault(); fault != "" {
			t.Errorf("with no alarm: %s", fault)
		}
		b.set("net", "")
		if a := b.Status().Alarms[0]; a.CannotSound != "no sound card" || a.Unheard || !strings.Contains(b.Fault(), "no sound card") {
			t.Errorf("%+v, %q", a, b.Fault())
		}
	})
}

func TestAnUnheardAlarmIsFlaggedUntilItIsHeard(t *testing.T) {
	inBedroom(t, func(t *testing.T, b *bedroom) {
		unheard := func(when string, want bool) {
			t.Helper()
			if a := b.Status().Alarms[0]; a.Unheard != want || (b.Fault() != "") != want {
				t.Errorf("%s: %+v, %q", when, a, b.Fault())
			}
		}
		b.device.Fail(errors.New("unplugged"))
		b.set("net", "")
		b.want(70, "silence")
		unheard("ringing", true)
		b.Snooze()
		b.reboot()
		unheard("after a reboot", true)
		b.device.Fail(nil)
		b.want(135, "net")
		unheard("heard", false)
		b.netDown.Store(true)
		b.want(150, "tone")
		b.Stop()
		unheard("after falling back on the tone", false)
	})
}
