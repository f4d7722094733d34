package bridge

import (
	"context"
	"encoding/json"
	"io"
	"net"
	"net/http/httptest"
	"net/url"
	"os/exec"
	"slices"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/aerialbox/aerial/appliance/internal/source/multiplex"
	"github.com/aerialbox/aerial/appliance/internal/station/clock"
	"github.com/aerialbox/aerial/appliance/internal/station/programme"
	"github.com/aerialbox/aerial/drivers/demo"
	"github.com/aerialbox/aerial/protocols/captest"
	"github.com/aerialbox/aerial/protocols/dvbsi"
	"github.com/aerialbox/aerial/protocols/star"
)

// example is the draft's evening of 5 July 2010, taken from its own replies.
type example struct {
	replies map[string]string // by request, each as "OK TAG json"
	mux     demo.Multiplex
}

// readDraft collects the SEND and RECV pairs of the specification.
func readDraft(t *testing.T) example {
	x := example{replies: map[string]string{}}
	for _, block := range strings.Split(string(captest.Read(t, "specs/star.txt")), "SEND: ")[1:] {
		request, reply, _ := strings.Cut(block, "RECV: ")
		reply, _, _ = strings.Cut(reply, "\n\n")
		reply = strings.Join(strings.Fields(reply), " ")
		x.replies[strings.TrimSpace(request)] = strings.NewReplacer("Jul 5", "Jul  5", "quick- fire", "quick-fire").Replace(reply) // undo its line breaks
	}
	// The reply to service is malformed: a stray quote, and the name misplaced.
	x.replies["service 4287"] = strings.NewReplacer(`{ "info": { "channel": "bbc two"`, `{"channel": "bbc two", "info": {`, `" "name"`, `"name"`, `}, }`, `}}`).Replace(x.replies["service 4287"])
	if len(x.replies) != 7 {
		t.Fatalf("found %d examples", len(x.replies))
	}
	return x
}

func decode[T any](t *testing.T, reply string) (value T) {
	t.Helper()
	r, err := star.ParseReply(reply)
	if err != nil || json.Unmarshal(r.JSON, &value) != nil {
		t.Fatalf("%s: %v", reply, err)
	}
	return value
}

type draftEvent struct {
	Name, Description              string
	StartDate, StartTime, Duration [3]int
	Service, TransportStream       int
	When                           string
}

func (e draftEvent) event(id uint16) dvbsi.Event {
	return dvbsi.Event{
		ID: id, Name: dvbsi.NewText(e.Name), Text: dvbsi.NewText(e.Description), Duration: time.Duration(e.Duration[1]) * time.Minute,
		Start: time.Date(e.StartDate[0], time.Month(e.StartDate[1]), e.StartDate[2], e.StartTime[0], e.StartTime[1], 0, 0, time.UTC),
	}
}

type draftChannel struct {
	Channel string
	Info    struct {
		Changed   float64
		Now, Next draftEvent
	}
}

// broadcast builds the multiplex on which those replies would have been given.
func (x *example) broadcast(t *testing.T) {
	summer := dvbsi.Zone{Country: "GBR", Offset: time.Hour, Change: time.Date(2010, 10, 31, 1, 0, 0, 0, time.UTC)}
	x.mux = demo.Multiplex{Network: 9018, TransportStream: 4168, Zones: []dvbsi.Zone{summer}}
	summary := decode[map[string]star.OnAir](t, x.replies["summary"])
	details := map[uint16]draftChannel{4168: decode[draftChannel](t, x.replies["channel bbc one"]), 4287: decode[draftChannel](t, x.replies["service 4287"])}
	for _, id := range decode[[]json.Number](t, x.replies["services"]) {
		n, _ := id.Int64()
		s := demo.Service{ID: uint16(n), Type: dvbsi.ServiceTelevision, Mute: true}
		if onAir, ok := summary[id.String()]; ok {
			for name, same := range summary {
				if same == onAir && name != id.String() {
					s.Name = strings.ToUpper(name)
				}
			}
			now, next := dvbsi.Event{ID: 2, Name: dvbsi.NewText(onAir.Name), Start: onAir.TimeZero}, dvbsi.Event{ID: 3}
			if d, ok := details[s.ID]; ok {
				now, next = d.Info.Now.event(2), d.Info.Next.event(3)
			}
			s.Schedule = func(at time.Time) (dvbsi.Event, dvbsi.Event) {
				if at.Before(onAir.TimeZero) {
					return dvbsi.Event{ID: 1, Name: dvbsi.Text("Earlier"), Start: now.Start.Add(-time.Hour)}, now
				}
				return now, next
			}
		}
		x.mux.Services = append(x.mux.Services, s)
	}
}

// receiver joins the tables to the clock and the programme table.
type receiver struct {
	clock *clock.Clock
	table *programme.Table
}

func (r receiver) Announce(a programme.Announcement) { r.table.Announce("", a) }
func (r receiver) Services(list []programme.Service) { r.table.SetServices("air", list) }
func (r receiver) Zone(z clock.Zone)                 { r.clock.SetZone("air", z) }
func (r receiver) Check(utc, at time.Time) {
	r.clock.Check(clock.Mark{Source: "air", UTC: utc, At: at})
}
func (r receiver) Mark(kind clock.Kind, utc, at time.Time) {
	r.clock.Mark(clock.Mark{Source: "air", Kind: kind, UTC: utc, At: at})
}

// canonical spaces JSON evenly, orders its keys, and sorts a top-level list,
// leaving every number as it is written.
func canonical(t *testing.T, text string) string {
	t.Helper()
	var value any // any JSON at all
	decoder := json.NewDecoder(strings.NewReader(text))
	decoder.UseNumber()
	if err := decoder.Decode(&value); err != nil {
		t.Fatalf("%s: %v", text, err)
	}
	out, _ := json.Marshal(value)
	if out[0] == '[' {
		return strings.Join(slices.Sorted(strings.SplitSeq(string(out[1:len(out)-1]), ",")), ",")
	}
	return string(out)
}

func TestTheDraftsExampleValueForValue(t *testing.T) {
	x := readDraft(t)
	x.broadcast(t)
	var now atomic.Int64 // the bridge's own clock stands still while it is asked
	local := func() time.Time { return time.Unix(0, now.Load()) }
	broadcast := clock.New(clock.Options{Now: local})
	table := programme.New(programme.Options{Clock: broadcast})
	tables := multiplex.Tables{Listener: receiver{broadcast, table}}
	// receive takes the second of broadcast that ends at a time.
	receive := func(until int64) {
		for g := demo.NewGenerator(x.mux, time.Unix(until-1, 0)); !g.Time().After(time.Unix(until, 0)); {
			now.Store(g.Time().UnixNano() - 1e18)
			packets, err := g.Append(nil)
			if err != nil {
				t.Fatal(err)
			}
			tables.Feed(packets, local())
		}
	}
	for _, change := range []int64{1278345610, 1278345900, 1278346448, 1278346554, 1278346613, 1278346632} {
		receive(change)
	}

	server := star.NewServer(New(broadcast, table), star.Options{})
	web := httptest.NewServer(server)
	defer web.Close()
	port, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	ctx, stop := context.WithCancel(t.Context())
	served := make(chan error)
	go func() { served <- server.ServeProgramme(ctx, port) }()
	defer func() {
		if stop(); <-served != nil {
			t.Error("the programme port failed")
		}
	}()

	for _, request := range []string{"time", "summary", "services", "channels", "channel bbc one", "service 4287", "echotime 1278346870.0"} {
		command, argument, _ := strings.Cut(request, " ")
		switch command {
		case "time":
			receive(1278346870)
		case "echotime":
			receive(1278346875)
		}
		want := strings.SplitN(x.replies[request], " ", 3)
		t.Run(command+" by socket", func(t *testing.T) {
			conn, err := net.Dial("tcp", port.Addr().String())
			if err != nil {
				t.Fatal(err)
			}
			defer conn.Close()
			_, _ = io.WriteString(conn, request+"\r\n")
			reply, _ := io.ReadAll(conn)
			body, tagged := strings.CutPrefix(string(reply), "OK "+want[1]+" ")
			if !tagged || canonical(t, body) != canonical(t, want[2]) {
				t.Errorf("got  %s\nwant %s", reply, x.replies[request])
			}
		})
		t.Run(command+" by curl", func(t *testing.T) {
			if _, err := exec.LookPath("curl"); err != nil {
				captest.Missing(t, "curl is not installed")
			}
			query := "?command=" + command + "&args=" + url.PathEscape(argument)
			bare, _ := exec.Command("curl", "-sf", "--noproxy", "*", web.URL+"/bridge"+query).Output()
			wrapped, _ := exec.Command("curl", "-sf", "--noproxy", "*", web.URL+"/dvb-bridge"+query).Output()
			if canonical(t, string(bare)) != canonical(t, want[2]) || string(wrapped) != `["OK", "`+want[1]+`", `+string(bare)+`]` {
				t.Errorf("got  %s\nand  %s\nwant %s", bare, wrapped, want[2])
			}
		})
	}
}
