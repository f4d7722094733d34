package monitor

import (
	"cmp"
	"context"
	"crypto/sha256"
	"encoding/json"
	"fmt"
	"net/url"
	"slices"
	"strings"
	"time"

	"github.com/aerialbox/aerial/appliance/internal/base/supervise"
	"github.com/aerialbox/aerial/appliance/internal/base/version"
	"github.com/aerialbox/aerial/appliance/internal/monitor/extension"
)

// ask makes an extension request in JSON.
func ask[Out, In any](ctx context.Context, s *Site, request string, in In) (out Out, err error) {
	data, err := json.Marshal(in)
	if err != nil {
		return out, err
	}
	err = patiently(ctx, func(ctx context.Context) error {
		response, err := s.config().client.Do(ctx, request, string(data))
		if err != nil {
			return err
		}
		return json.Unmarshal([]byte(response), &out)
	})
	return out, err
}

// greet sends Hello, and reports whether a Welcome came back. Whatever else a
// server makes of a request that it does not know, the check goes on.
func (s *Site) greet(ctx context.Context) bool {
	scan, digest := s.scan()
	free, _ := s.Free(s.Dir) // 0 stands for unknown
	jobs, horizon, compared := s.held()
	now, trusted := s.Now()
	alerts, taken := s.alerts()
	hello := extension.Hello{Version: extension.Version, Software: version.UserAgent(), Zone: s.config().Zone,
		ClockTrusted: trusted, FreeBytes: free, Jobs: jobs, Horizon: horizon, ScanDigest: digest,
		Instance: s.instance, Alerts: alerts, Watched: s.watched()}
	if trusted {
		hello.Time = now.UTC()
	}
	w, err := ask[extension.Welcome](ctx, s, extension.RequestHello, hello)
	if err != nil || w.Version < 1 || s.config().resolve(w.Uploads) == nil || s.config().resolve(w.Live) == nil {
		s.Log.Debug("the hub did not answer Hello", "error", err)
		return false
	}
	compared()
	if w.ScanDigest != digest {
		hello.Scan, hello.Time = &scan, time.Time{}
		if _, err := ask[extension.Welcome](ctx, s, extension.RequestHello, hello); err != nil {
			s.Log.Debug("the hub did not take the list of stations", "error", err)
		}
	}
	if w.TookAlerts {
		taken()
	}
	if old := cmp.Or(s.welcome(), new(extension.Welcome)); w.Epoch != old.Epoch && w.Epoch != 0 {
		if err := s.sendOrders(ctx); err != nil {
			s.Log.Warn("the hub has been restored, and has not taken back the site's jobs yet", "error", err)
			w.Epoch = old.Epoch
		}
	}
	w.ScanDigest, w.TookAlerts = "", false
	s.setWelcome(&w)
	return true
}

// sendOrders gives a restored hub every job, since it lacks those made after its
// backup, and has the whole queue compared at the next check.
func (s *Site) sendOrders(ctx context.Context) error {
	s.mu.Lock()
	var orders []extension.Order
	for _, j := range s.jobs {
		orders = append(orders, extension.Order{Number: j.Number, Station: j.Station, Start: j.Start, Seconds: j.Seconds, State: int(j.State), Mode: int(j.Mode)})
	}
	s.link.compared = false
	s.mu.Unlock()
	for some := range slices.Chunk(orders, extension.MaxOrders) {
		if _, err := ask[struct{}](ctx, s, extension.RequestRecover, some); err != nil {
			return err
		}
	}
	return nil
}

// missedWelcome notes that the five requests worked and Hello did not. A hub
// that has had the extensions is given the benefit of the doubt for a while.
func (s *Site) missedWelcome() {
	const doubt = 3
	s.mu.Lock()
	s.link.misses++
	misses := s.link.misses
	s.mu.Unlock()
	if misses >= doubt {
		s.setWelcome(nil)
	}
}

func (s *Site) setWelcome(w *extension.Welcome) {
	s.mu.Lock()
	defer s.mu.Unlock()
	old := s.link.welcome
	if w != nil {
		s.link.misses = 0
	}
	if old == w || old != nil && w != nil && *old == *w {
		return
	}
	s.link.welcome = w
	if err := s.welcomeFile().Save(w); err != nil {
		s.Log.Warn("cannot store what the hub can do", "error", err)
	}
	supervise.Nudge(s.deliverNow)
	supervise.Nudge(s.waitNow)
}

// resolve returns a URL that the hub named, or nil if it leads anywhere else:
// requests carry the site's password.
func (c *contact) resolve(reference string) *url.URL {
	u, err := c.hub.Parse(reference)
	if err != nil || reference == "" || u.Scheme != c.hub.Scheme || !strings.EqualFold(u.Host, c.hub.Host) {
		return nil
	}
	return u
}

// scan returns the stations that the box can receive, and a digest of them.
func (s *Site) scan() (found []extension.Station, digest string) {
	found = []extension.Station{}
	for _, st := range s.Catalogue.Stations() {
		name := strings.TrimSpace(st.Name)
		if name == "" && st.Tuning.Band.Analogue() {
			name = st.Tuning.String()
		}
		if name != "" && len(found) < extension.MaxStations {
			found = append(found, extension.Station{Name: name, Hz: st.Tuning.Frequency, Band: string(st.Tuning.Band), Kind: string(st.Kind)})
		}
	}
	slices.SortFunc(found, func(a, b extension.Station) int {
		return cmp.Or(cmp.Compare(a.Name, b.Name), cmp.Compare(a.Band, b.Band), cmp.Compare(a.Hz, b.Hz))
	})
	sum := sha256.Sum256(fmt.Append(nil, found))
	return found, fmt.Sprintf("%x", sum[:8])
}

// watchTuners checks in early when a receiver comes or goes, or stations are found.
func (s *Site) watchTuners(ctx context.Context) {
	const settle, longest = time.Second, time.Minute
	receivers := len(s.Catalogue.Status().Receivers)
	_, digest := s.scan()
	for changes := 0; ; {
		changed := s.Catalogue.Changed()
		n := len(s.Catalogue.Status().Receivers)
		_, d := s.scan()
		if n != receivers || d != digest && s.welcome() != nil {
			supervise.Nudge(s.checkNow)
			changes++
		}
		receivers, digest = n, d
		// Some stations scroll text through their name, so the pause grows.
		if !supervise.Sleep(ctx, time.Hour, changed) || !supervise.Sleep(ctx, supervise.BackOff(changes-3, settle, longest), nil) {
			return
		}
	}
}

// waitLoop keeps a request open at the hub, which answers it when a job cannot
// wait for the next check. It stands in for the draft's dialling of a site.
func (s *Site) waitLoop(ctx context.Context) {
	for failures := 0; ctx.Err() == nil; {
		if s.welcome() == nil {
			supervise.Sleep(ctx, time.Hour, s.waitNow)
			continue
		}
		began := time.Now()
		waiting, cancel := context.WithTimeout(ctx, extension.WaitLimit+requestPatience/2)
		answer, err := s.config().client.Do(waiting, extension.RequestWait, "")
		cancel()
		switch answer = strings.TrimSpace(answer); {
		case err == nil && answer == extension.Check:
			supervise.Nudge(s.checkNow)
			failures = 0
			supervise.Sleep(ctx, s.wakeSpacing(), nil)
		case err == nil && answer == extension.Idle: // perhaps early, after a change that needed no check
			failures = 0
			supervise.Sleep(ctx, time.Until(began.Add(time.Second)), nil)
		case time.Since(began) > extension.WaitLimit/2: // cut by a proxy
			failures = 0
		default:
			failures++
			supervise.Sleep(ctx, supervise.BackOff(failures, time.Second, 30*time.Second), nil)
		}
	}
}

// wakeSpacing keeps a hub that says Check, and then fails each check, from
// being called without a pause.
func (s *Site) wakeSpacing() time.Duration {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.link.problem != "" {
		return 5 * time.Second
	}
	return 2 * checkSpacing
}
