//go:build hwtest && linux

package sound

import (
	"fmt"
	"regexp"
	"strings"
	"testing"

	"github.com/aerialbox/aerial/hwtest/internal/linuxvm"
	"github.com/aerialbox/aerial/hwtest/internal/rig"
)

const (
	// The guest has none of ALSA's files, and this is all that its programs need.
	alsaConf = "ctl.hw { @args [ CARD ] @args.CARD { type string } type hw card $CARD }"
	prelude  = "export ALSA_CONFIG_PATH=/tmp/alsa.conf; "
	amixer   = "amixer -q -D hw:0 "
)

// control is one for alsactl to add to snd-dummy, which has no playback switch
// and no volume above 0 dB. It starts off, or at its lowest.
type control struct {
	name string
	// values is empty for a switch. scale is in the words of the kernel's tlv.h.
	values string
	scale  []int32
}

func state(controls []control) string {
	text := "state.Dummy {\n"
	for i, c := range controls {
		value, kind := "false", "type BOOLEAN"
		if c.values != "" {
			value, kind = strings.Fields(c.values)[0], fmt.Sprintf("type INTEGER range '%s'", c.values)
		}
		if c.scale != nil {
			kind += " tlv '"
			for _, word := range c.scale {
				kind += fmt.Sprintf("%08x", uint32(word))
			}
			kind += "'"
		}
		text += fmt.Sprintf("control.%d { iface MIXER name '%s' value.0 %s value.1 %[3]s comment { access 'read write user' count 2 %s } }\n", 100+i, c.name, value, kind)
	}
	return text + "}\n"
}

// levels returns what amixer shows for the last channel of each simple control,
// such as "60 [0.00dB] [on]".
func levels(t *testing.T, vm *linuxvm.VM) map[string]string {
	t.Helper()
	shown := map[string]string{}
	noise := regexp.MustCompile(` \[\d+%\]|Playback `)
	for _, m := range regexp.MustCompile(`(?s)control '(.*?)'.*?\n  (?:Front Right|Item0): ([^\n]*)`).FindAllStringSubmatch(vm.Run(t, prelude+"amixer -D hw:0 scontents"), -1) {
		shown[m[1]] = noise.ReplaceAllString(m[2], "")
	}
	return shown
}

func TestMixer(t *testing.T) {
	vm := linuxvm.Boot(t, linuxvm.Options{Modules: []string{"snd-dummy"}, Programs: []string{
		rig.Need(t, "amixer", "alsa-utils"), rig.Need(t, "alsactl", "alsa-utils"), linuxvm.Build(t, "./appliance/internal/sound/speaker/opener"),
	}})
	vm.Load(t, "snd-dummy")
	vm.Run(t, "echo '"+alsaConf+"' >/tmp/alsa.conf; cat >/tmp/state <<'END'\n"+state([]control{
		{"PCM Playback Volume", "-10239 - 400", []int32{1, 8, -10239, 0x10001}}, // the Pi's jack, which goes to +4 dB
		{name: "PCM Playback Switch"},
		{"Speaker Playback Volume", "0 - 80", []int32{4, 8, -6000, 2000}}, // as USB devices give it
		{name: "Speaker Playback Switch"},
		{"Headphone Playback Volume", "0 - 15", []int32{3, 48, 0, 7, 1, 8, -4000, 400, 8, 15, 1, 8, -700, 200}},
		{name: "Headphone Playback Switch"},
		{"DAC Playback Volume", "0 - 100", []int32{2, 8, -9999999, 600}},
		{"Front Playback Volume", "0 - 30", nil},
		{name: "Front Playback Switch"},
		{"Sidetone Playback Volume", "0 - 80", []int32{4, 8, -6000, 2000}},
		{name: "Sidetone Playback Switch"},
	})+"END\n")
	vm.Run(t, prelude+"alsactl --no-lock --no-ucm --no-init-fallback -f /tmp/state restore 0")
	// step does something, after which just these controls must have changed.
	step := func(what, setUp, script string, changed map[string]string) {
		t.Helper()
		vm.Run(t, prelude+setUp)
		before := levels(t, vm)
		if result := vm.Try(t, prelude+script); result.Status != 0 || result.Stderr != "" {
			t.Fatalf("%s: %+v", what, result)
		}
		after := levels(t, vm)
		for name, want := range changed {
			if before[name] == want || after[name] != want {
				t.Errorf("%s: %s went from %q to %q, want a change to %q", what, name, before[name], after[name], want)
			}
		}
		for name, got := range after {
			if changed[name] == "" && got != before[name] {
				t.Errorf("%s: %s went from %q to %q, want no change", what, name, before[name], got)
			}
		}
	}
	const (
		master    = "100 [0.00dB] Capture [off]"
		speaker   = "60 [0.00dB] [on]"
		headphone = "11 [-1.00dB] [on]" // its next step is +1 dB
		closed    = "until grep -q closed /proc/asound/card0/pcm0p/sub0/status; do sleep 0.1; done; "
	)
	if got := levels(t, vm); got["Sidetone"] != "0 [-60.00dB] [off]" || got["Mic"] == "" {
		t.Fatalf("the inputs, which must stay as they are: %q", got)
	}
	step("a silent card on a laptop", amixer+"sset Master 0%", "opener", map[string]string{
		"Master": master, "PCM": "0 [0.00dB] [on]", "Speaker": speaker, "Headphone": headphone, "DAC": "50 [-0.02dB]", "Front": "15 [on]",
	})
	step("the owner's levels, and muted loudspeaker",
		amixer+"sset Master 20; "+amixer+"sset Speaker 70 mute; "+amixer+"sset Headphone 3; "+amixer+"sset Front 28", "opener", nil)
	step("a level set while Aerial runs", "", "opener '"+closed+amixer+"sset DAC 0'", map[string]string{"DAC": "0 [-99999.99dB]"})
	step("the same card on the image", "", "opener -own '"+closed+amixer+"sset Speaker 80 mute'", map[string]string{
		"Master": master, "Speaker": speaker, "Headphone": headphone, "DAC": "50 [-0.02dB]",
	})
}
