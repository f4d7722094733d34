package star

import (
	"encoding/json"
	"math"
	"math/rand/v2"
	"reflect"
	"regexp"
	"testing"
	"time"
)

func TestTimestamps(t *testing.T) {
	rng, grammar := rand.New(rand.NewPCG(1, 1)), regexp.MustCompile(`^\d+\.\d+$`)
	for range 2000 {
		want := time.UnixMicro(rng.Int64N(1 << rng.IntN(56))).Truncate([]time.Duration{0, time.Millisecond, time.Second}[rng.IntN(3)])
		text := AppendTimestamp(nil, want)
		if got, err := ParseTimestamp(string(text)); !grammar.Match(text) || err != nil || !got.Equal(want) {
			t.Fatalf("%s became %s, then %s, %v", want, text, got, err)
		}
	}
	for _, text := range []string{"", ".5", "-1.0", "1e9", "1.2.3", "99999999999999999999.0"} {
		if _, err := ParseTimestamp(text); err == nil {
			t.Errorf("%q is accepted", text)
		}
	}
}

func TestBridgeAddresses(t *testing.T) {
	for bridge, want := range map[string]string{
		"aerial.local": "aerial.local:8086", "10.0.0.1:9000": "10.0.0.1:9004", "::1": "[::1]:8086", "[::1]:80": "[::1]:84",
		"http://box:8082/": "box:8086", "": "", "box:65535": "", "box:http": "",
	} {
		if c, err := NewClient(bridge); (err != nil) != (want == "") || err == nil && c.ProgrammeAddress != want {
			t.Errorf("%q: %+v, %v", bridge, c, err)
		}
	}
}

func TestClientReadsProgrammes(t *testing.T) {
	b := testBridge()
	_, c := serve(t, b, Options{})
	want := b.guide.Channels[0]
	byName, err := c.Channel(t.Context(), "Télé 5")
	if byID, _ := c.Service(t.Context(), 5); err != nil || !reflect.DeepEqual(byName, want) || !reflect.DeepEqual(byID, want) {
		t.Errorf("%+v and %+v, %v", byName, byID, err)
	}
	onAir := OnAir{want.Changed, want.Now.Name}
	if got, err := c.Summary(t.Context()); err != nil || !reflect.DeepEqual(got, map[string]OnAir{"5": onAir, "télé 5": onAir}) {
		t.Errorf("%+v, %v", got, err)
	}
	if _, err := c.Channel(t.Context(), "a\r\ntime"); err == nil {
		t.Error("a name with a line break was sent")
	}
}

func TestClocksAreWithinTheirUncertainty(t *testing.T) {
	const ahead = 1000 * time.Hour
	_, c := serve(t, &fixed{now: func() time.Time { return time.Now().Add(ahead) }}, Options{})
	broad, err := c.BroadView(t.Context(), time.Millisecond)
	if err != nil {
		t.Fatal(err)
	}
	corrected, err := c.Resync(t.Context(), broad)
	if err != nil {
		t.Fatal(err)
	}
	for _, clock := range []*Clock{broad, corrected} {
		if miss := (clock.Offset() - ahead).Abs(); miss > clock.Uncertainty+100*time.Microsecond || clock.Uncertainty > 10*time.Second {
			t.Errorf("%s out, with %+v", miss, clock)
		}
	}
}

// simulate synchronises over a link that adds 50 ms ± 20 ms each way, to a
// bridge that runs 100 ppm fast.
func simulate(rng *rand.Rand, from time.Duration) (clock *Clock, miss time.Duration) {
	start := time.Unix(1e9, 0)
	truth := func(local time.Time) time.Time { return local.Add(time.Hour + local.Sub(start)/10000) }
	delay := func() time.Duration { return 30*time.Millisecond + time.Duration(rng.Int64N(40e6)) }
	var trips []trip
	now := start.Add(from)
	for range syncSamples {
		read := now.Add(delay())
		trips = append(trips, trip{sent: now, bridge: truth(read), received: read.Add(delay())})
		now = trips[len(trips)-1].received
	}
	clock = combine(trips)
	return clock, clock.At(now).Sub(truth(now)).Abs()
}

func TestSyncThroughAJitteryLink(t *testing.T) {
	rng, worst := rand.New(rand.NewPCG(2, 2)), time.Duration(0)
	for range 1000 {
		clock, miss := simulate(rng, 0)
		if worst = max(worst, miss); miss > clock.Uncertainty {
			t.Fatalf("%s out, with %+v", miss, clock)
		}
	}
	if t.Logf("worst of 1,000: %s", worst); worst > 10*time.Millisecond {
		t.Fail()
	}
	first, _ := simulate(rng, 0)
	soon, _ := simulate(rng, time.Minute)
	later, _ := simulate(rng, time.Hour)
	if !soon.measureRate(first.anchor) || soon.Rate != 1 || !later.measureRate(first.anchor) || math.Abs(later.Rate-1.0001) > 5e-6 {
		t.Errorf("rates %v and %v", soon.Rate, later.Rate)
	}
	if first.bridge = first.bridge.Add(time.Minute); later.measureRate(first.anchor) {
		t.Error("a step was taken for a rate")
	}
}

func FuzzReply(f *testing.F) {
	f.Add(`OK SUMMARY {"bbc one": [1278346448.0, "The Weakest Link"]}`)
	f.Add(`OK CHANNEL  {"channel": "a", "info": {"changed": 1.5, "NOW": {"startdate": [2010, 7, 5]}}}`)
	f.Add("12.5 1278346870.25")
	f.Fuzz(func(t *testing.T, text string) {
		if at, err := parseTimeReply(text); err == nil && at.Unix() < 0 {
			t.Fatalf("%q is %s", text, at)
		}
		r, err := ParseReply(text)
		if err != nil {
			return
		}
		if !json.Valid(r.JSON) {
			t.Fatalf("%q is taken for JSON", r.JSON)
		}
		var w wireChannel
		if json.Unmarshal(r.JSON, new(map[string]OnAir)) != nil && json.Unmarshal(r.JSON, &w) == nil && (w.channel().Now == nil) != (w.Info.Now == nil) {
			t.Fatalf("%q lost its event", r.JSON)
		}
	})
}
