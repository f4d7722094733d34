package nmos

import (
	"encoding/json"
	"errors"
	"fmt"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"pgregory.net/rapid"
)

const immediately = `"activation":{"mode":"activate_immediate"}`

func (n testNode) connection(leaf string) string {
	return "/x-nmos/connection/v1.1/single/senders/" + n.radio() + "/" + leaf
}

func (n testNode) patch(want int, body string) string {
	n.t.Helper()
	w := n.do("PATCH", n.connection("staged"), body)
	if w.Code != want {
		n.t.Fatalf("%.200s: got %d, want %d: %s", body, w.Code, want, w.Body)
	}
	return w.Body.String()
}

func (n testNode) enable(params string) {
	n.t.Helper()
	n.patch(200, `{"master_enable":true,"receiver_id":"`+testNodeID+`","transport_params":[{`+params+`}],`+immediately+`}`)
}

func (n testNode) wantSending(want string) {
	n.t.Helper()
	n.mu.Lock()
	defer n.mu.Unlock()
	got := ""
	if t, ok := n.wire.sending["fm"]; ok {
		got = fmt.Sprint(t.Source.Addr(), " ", t.Destination)
	}
	if got != want {
		n.t.Errorf("sending %q, want %q", got, want)
	}
}

func TestMediaFlowsOnlyWhileEnabledAndActive(t *testing.T) {
	n := newTestNode(t)
	n.patch(200, `{"master_enable":true,"transport_params":[{"destination_ip":"192.0.2.9","destination_port":6000}]}`)
	if len(n.wire.sending) != 0 || strings.Contains(n.get(n.connection("transportfile")), "6000") {
		t.Fatal("staging alone had an effect")
	}
	before := n.version("senders/" + n.radio())
	n.enable("")
	n.wantSending("192.0.2.1 192.0.2.9:6000")
	if sdp := n.get(manifestPath(n.radio())); !strings.Contains(sdp, "m=audio 6000 RTP/AVP 97\r\nc=IN IP4 192.0.2.9\r\n") {
		t.Error(sdp)
	}
	if got := n.get(nodeAPI + "senders/" + n.radio()); !strings.Contains(got, `"receiver_id":"`+testNodeID+`","active":true`) || n.version("senders/"+n.radio()) <= before {
		t.Error(got)
	}
	if active := n.get(n.connection("active")); strings.Contains(active, auto) || !strings.Contains(n.get(n.connection("staged")), `"mode":null`) {
		t.Error(active)
	}
	n.enable(`"rtp_enabled":false`)
	n.wantSending("")
	n.enable(`"rtp_enabled":true`)
	n.patch(200, `{"master_enable":false,`+immediately+`}`)
	n.wantSending("")
}

func TestBadPatchesChangeNothing(t *testing.T) {
	n := newTestNode(t)
	before := n.get(n.connection("staged"))
	bodies := []string{
		``, `null`, `[]`, `{} {}`, `{"bad":"data"}`, `{"Master_Enable":true}`, `{"master_enable":null}`, `{"master_enable":"true"}`,
		`{"receiver_id":""}`, `{"receiver_id":"` + strings.ToUpper(testNodeID) + `"}`, `{"transport_params":[]}`, `{"transport_params":[{},{}]}`,
		`{"transport_params":[null]}`, `{"activation":{}}`, `{"activation":null}`, `{"activation":{"mode":""}}`,
		`{"activation":{"mode":"activate_scheduled_relative"}}`, `{"activation":{"mode":"activate_scheduled_relative","requested_time":"1.5"}}`,
		`{"activation":{"mode":"activate_scheduled_relative","requested_time":"99999999999:0"}}`,
	}
	for _, param := range []string{
		`"destination_port":0`, `"destination_port":65536`, `"destination_port":"5004"`, `"destination_port":null`, `"source_port":-1`,
		`"destination_ip":"example.com"`, `"destination_ip":null`, `"destination_ip":"0.0.0.0"`, `"destination_ip":"255.255.255.255"`,
		`"destination_ip":"224.0.0.251"`, `"destination_ip":"2001:db8::1"`, `"source_ip":"192.0.2.77"`, `"fec_enabled":true`,
	} {
		bodies = append(bodies, `{"master_enable":true,"transport_params":[{`+param+`}],`+immediately+`}`)
	}
	for _, body := range bodies {
		n.patch(400, body)
	}
	n.patch(413, `{"receiver_id":"`+strings.Repeat("0", maxRequestBody)+`"}`)
	n.wire.err = errors.New("address in use")
	n.patch(500, `{"master_enable":true,`+immediately+`}`)
	if after := n.get(n.connection("staged")); after != before || len(n.Connections()) != 0 {
		t.Error(after, n.Connections())
	}
}

func TestScheduledActivations(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		n := newTestNode(t)
		schedule := func(mode, at string) {
			n.patch(202, `{"master_enable":true,"transport_params":[{"destination_ip":"239.1.1.1"}],"activation":{"mode":"`+mode+`","requested_time":"`+at+`"}}`)
		}
		after := func(d time.Duration, want string) {
			t.Helper()
			time.Sleep(d)
			synctest.Wait()
			n.wantSending(want)
		}
		schedule(activateRelative, "1:0")
		n.patch(423, `{"master_enable":false}`)
		n.patch(200, `{"activation":{"mode":null}}`)
		after(time.Minute, "")

		schedule(activateAbsolute, fmt.Sprint(time.Now().Unix()+37+10, ":5")) // TAI is 37 s ahead of UTC
		after(10*time.Second, "")
		after(5*time.Nanosecond, "192.0.2.1 239.1.1.1:5004")
		if active := n.get(n.connection("active")); !strings.Contains(active, activateAbsolute) {
			t.Error(active)
		}

		n.patch(200, `{"master_enable":false,`+immediately+`}`)
		schedule(activateAbsolute, "0:0")
		after(0, "192.0.2.1 239.1.1.1:5004")

		schedule(activateRelative, "1:0")
		n.Close()
		after(time.Minute, "")
	})
}

func TestARequestNeverOvertakesAnActivationThatIsDue(t *testing.T) {
	n := newTestNode(t)
	n.patch(202, `{"master_enable":true,"activation":{"mode":"activate_scheduled_relative","requested_time":"3600:0"}}`)
	n.opts.Now = func() time.Time { return time.Now().Add(time.Hour) }
	if active := n.get(n.connection("active")); !strings.Contains(active, `"master_enable":true`) || len(n.wire.sending) != 1 {
		t.Error(active)
	}
}

func TestBulkReportsEachItem(t *testing.T) {
	n := newTestNode(t)
	const path = "/x-nmos/connection/v1.1/bulk/senders"
	w := n.do("POST", path, `[{"id":"`+testNodeID+`","params":{}},{"id":"`+n.radio()+`","params":{"x":1}},`+
		`{"id":"`+n.radio()+`","params":{"master_enable":true,`+immediately+`}}]`)
	var got []bulkResult
	if err := json.Unmarshal(w.Body.Bytes(), &got); err != nil || got[0].Code != 404 || got[1].Code != 400 || got[2].Code != 200 || len(n.wire.sending) != 1 {
		t.Error(w.Body)
	}
	for _, body := range []string{`{}`, `null`, `[{"id":"x","params":{}}]`, `[{"id":"` + testNodeID + `"}]`} {
		if w := n.do("POST", path, body); w.Code != 400 {
			t.Errorf("%s: %d", body, w.Code)
		}
	}
}

func TestSendersFollowTheLinks(t *testing.T) {
	n := newTestNode(t)
	n.enable(`"destination_ip":"239.1.1.1"`)
	n.SetLinks(links("192.0.2.1", "198.51.100.2"))
	if n.wire.starts != 1 {
		t.Error("a new link restarted the stream")
	}
	origin := strings.Fields(n.get(manifestPath(n.radio())))[3]
	n.SetLinks(links("198.51.100.2"))
	n.wantSending("198.51.100.2 239.1.1.1:5004")
	if sdp := n.get(manifestPath(n.radio())); !strings.Contains(sdp, "239.1.1.1 198.51.100.2") || strings.Fields(sdp)[3] <= origin {
		t.Errorf("want the new source and a session version after %s:\n%s", origin, sdp)
	}

	// A source that a controller chose is waited for, not replaced.
	n.enable(`"source_ip":"198.51.100.2"`)
	n.SetLinks(links("192.0.2.1"))
	n.wantSending("")
	if n.Senders()[0].Err == nil {
		t.Error("no error is shown")
	}
	n.SetLinks(links("192.0.2.1", "198.51.100.2"))
	n.wantSending("198.51.100.2 239.1.1.1:5004")
	n.SetLinks(links("192.0.2.1"))
	n.patch(200, `{"master_enable":false,`+immediately+`}`)
}

func TestConnectionsOutliveFeedsAndRestarts(t *testing.T) {
	n := newTestNode(t)
	n.enable(`"destination_ip":"239.1.1.1"`)
	n.SetFeeds(nil)
	if got := n.Senders(); len(got) != 1 || got[0].ID != n.radio() {
		t.Fatalf("want the enabled sender alone: %v", got)
	}
	var saved []Connection
	if err := json.Unmarshal(marshal(n.Connections()), &saved); err != nil {
		t.Fatal(err)
	}
	n = newTestNode(t, saved...)
	n.wantSending("192.0.2.1 239.1.1.1:5004")

	n.patch(200, `{"master_enable":false,`+immediately+`}`)
	n.SetFeeds(nil)
	n = newTestNode(t, n.Connections()...)
	n.wantSending("")
	n.enable("")
	n.wantSending("192.0.2.1 239.1.1.1:5004")
}

func TestWhatIsStagedCanBeStagedAgain(t *testing.T) {
	n := newTestNode(t)
	rapid.Check(t, func(r *rapid.T) {
		port := rapid.OneOf(rapid.Just(`"auto"`), rapid.Map(rapid.Uint16Min(1), func(p uint16) string { return fmt.Sprint(p) }))
		params := fmt.Sprintf(`"source_ip":"auto","source_port":%s,"destination_ip":"%s","destination_port":%s,"rtp_enabled":%t`,
			port.Draw(r, "source"), rapid.StringMatching(`auto|(10|239)\.[1-9]\.0\.1`).Draw(r, "ip"), port.Draw(r, "port"), rapid.Bool().Draw(r, "rtp"))
		if got := n.patch(200, `{"transport_params":[{`+params+`}]}`); !strings.Contains(got, params) {
			r.Fatal(got)
		}
	})
}

func FuzzPatch(f *testing.F) {
	f.Add(`{"master_enable":true,"receiver_id":null,"transport_params":[{"destination_ip":"::ffff:1.2.3.4","source_port":"auto"}],` +
		`"activation":{"mode":"activate_scheduled_relative","requested_time":"1:2"}}`)
	f.Fuzz(func(t *testing.T, body string) {
		p, err := parsePatch([]byte(body))
		if err == nil && (!json.Valid([]byte(body)) || p.requested < 0) {
			t.Fatalf("accepted as %+v", p)
		}
	})
}
