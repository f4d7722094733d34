package playout

import (
	"testing"
	"testing/fstest"
	"testing/synctest"
	"time"

	"github.com/aerialbox/aerial/appliance/internal/playout/output"
	"github.com/aerialbox/aerial/appliance/internal/settings"
	"github.com/aerialbox/aerial/appliance/internal/sound"
	"github.com/aerialbox/aerial/appliance/internal/sound/speaker"
	"github.com/aerialbox/aerial/appliance/internal/sound/speaker/speakertest"
)

func TestSettingsTouchOnlyWhatTheyName(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		loud, device := speakertest.New()
		log, conf := &recorder{began: time.Now()}, settings.Playout{Volume: 100, Pins: settings.List{"GPIO17", "GPIO22"}}
		stage := stageOf(output.Open(conf, loud, func(name string, _ bool) (output.Line, error) { return line{name, log}, nil }))
		src := source(t, `[[1, "audio/wav", "tone.wav"], [1, "INLINE;a.b/gpio", "17 toggle; 22 high"], [6, "INLINE;a.b/gpio", "27 high"]]`)
		src.Assets = fstest.MapFS{"tone.wav": {Data: sound.Tone(1000, 6)}}
		show := stage.NewShow(t.Context(), src)
		defer show.Close()
		show.Play(Start{Timeline: From(0, 0)})
		seconds(1.5)
		for _, change := range []func(){
			func() {
				conf.GPIOShift, conf.AudioShift = settings.Duration(3*time.Second), settings.Duration(time.Minute)
			},
			func() { conf.Volume = 80 },
			func() { conf.Pins = settings.List{"GPIO27", "GPIO17"} },
			func() { conf.Serial = t.TempDir() + "/absent" },
			func() { conf.Serial = "" },
		} {
			change()
			if err := stage.Rack.Apply(conf); err != nil {
				t.Fatal(err)
			}
			seconds(1)
		}
		show.Wait()
		log.expect(t, "17=true@1s 22=true@1s 22=false@3.5s 27=true@9s")
		var heard []int
		for i, s := range device.Samples() {
			if s != 0 {
				heard = append(heard, i)
			}
		}
		if length := float64(heard[len(heard)-1]-heard[0]) / 2 / speaker.Rate; length < 5.99 || length > 6.01 || len(heard) < 11*speaker.Rate {
			t.Errorf("%d samples sounded over %.3f s", len(heard), length)
		}
	})
}

func TestPortsComeAndGoDuringAScript(t *testing.T) {
	onAir(t, 0, func(t *testing.T, r rig) {
		rack, c := r.engine.opts.Stage.Rack, &recorder{began: time.Now()}
		a, b := rack.Outlets()[0], rack.Outlets()[1]
		r.engine.Rehearse(source(t, `[[0.5, "INLINE;a.b/serial", "any1"], [0.5, "INLINE;a.b/serial;port=c", "c1"], [0.5, "INLINE;a.b/serial;port=b", "b1"],
			[8.5, "INLINE;a.b/serial", "any2"], [8.5, "INLINE;a.b/serial;port=a", "a2"], [8.5, "INLINE;a.b/serial;port=b", "b2"], [18.5, "INLINE;a.b/serial;port=c", "c3"]]`), 0)
		seconds(3)
		// The new port takes the events that name none, and its shift puts it before those that have fired.
		rack.SetOutlets(output.NewOutlet("serial:c", output.Serial, 2*time.Second, c), a, b)
		seconds(20)
		if got, want := r.engine.Status().Tally, (Tally{Events: 7, Fired: 6, Unused: 1}); got != want {
			t.Errorf("got %+v, want %+v", got, want)
		}
		seconds(5)
		r.a.expect(t, "any1@2s a2@10s safe@25s")
		r.b.expect(t, "b1@2s b2@10s safe@25s")
		c.expect(t, "any2@12s c3@22s safe@25s")
	})
}

func TestAProgrammeBySystemTimePlaysOnWhenBroadcastTimeComes(t *testing.T) {
	onAir(t, 0, func(t *testing.T, r rig) {
		r.offset.Store(int64(time.Hour))
		r.scripts.Store("song", "a1 a3")
		zero := time.Now()
		r.tell(Programme{Name: "song", Zero: zero, Start: zero, SystemTime: true}, nil)
		seconds(2)
		r.tell(Programme{Name: "song", Zero: zero.Add(time.Hour), Start: zero.Add(time.Hour)}, nil)
		seconds(2)
		r.a.expect(t, "a1@1s a3@3s")
	})
}
