package keeper

import (
	"context"
	"log/slog"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"slices"
	"testing"
	"testing/synctest"
	"time"

	"github.com/aerialbox/aerial/appliance/internal/board/services"
)

// fakeInit notes the paths that reach gokrazy's init.
type fakeInit struct{ paths []string }

func (f *fakeInit) RoundTrip(r *http.Request) (*http.Response, error) {
	f.paths = append(f.paths, r.URL.Path)
	return httptest.NewRecorder().Result(), nil
}

func newKeeper(t *testing.T, trial bool) (*Keeper, *fakeInit) {
	dir, init := t.TempDir(), &fakeInit{}
	return &Keeper{
		Init: &services.Client{Transport: init}, Trial: trial, Locked: func() bool { return false }, KeptFile: filepath.Join(dir, "kept"),
		AccessFiles: []string{filepath.Join(dir, "now"), filepath.Join(dir, "boot")}, Log: slog.New(slog.DiscardHandler),
	}, init
}

func TestPageFollowsThePassword(t *testing.T) {
	k, init := newKeeper(t, true)
	h := k.Handler()
	try := func(want int, method, url, password string, header ...string) {
		t.Helper()
		r, w := httptest.NewRequest(method, url, nil), httptest.NewRecorder()
		r.SetBasicAuth("gokrazy", password)
		if header != nil {
			r.Header.Set(header[0], header[1])
		}
		if h.ServeHTTP(w, r); w.Code != want {
			t.Errorf("%s %s with %q: %d, want %d", method, url, password, w.Code, want)
		}
	}
	save := func(file int, password string) {
		if err := (Access{Password: password}).Save(k.AccessFiles[file]); err != nil {
			t.Fatal(err)
		}
	}
	const page = "http://aerial.local:1080"
	try(401, "GET", page+"/none", "")
	save(1, "from the last boot")
	try(200, "GET", page+"/first", "from the last boot")
	save(0, "changed")
	try(401, "GET", page+"/old", "from the last boot")
	try(200, "POST", page+"/reboot", "changed")
	try(403, "POST", page+"/cross-site", "changed", "Sec-Fetch-Site", "cross-site")
	try(403, "GET", "http://rebound.example:1080/", "changed")
	try(409, "PUT", page+"/update/root", "changed")
	if want := []string{"/first", "/reboot"}; !slices.Equal(init.paths, want) {
		t.Errorf("init saw %q, want %q", init.paths, want)
	}
}

func TestAKeyClosesEveryRouteThatBringsCode(t *testing.T) {
	k, init := newKeeper(t, false)
	if err := (Access{Password: "right"}).Save(k.AccessFiles[0]); err != nil {
		t.Fatal(err)
	}
	open := []string{"/", "/status", "/log", "/assets/bootstrap.css", "/stop", "/restart", "/reboot"}
	all := append(slices.Clone(open), "/update/root", "/update/boot", "/update/bootonly", "/update/mbr", "/update/switch",
		"/uploadtemp/program", "/divert", "/assets/../divert", "/added-later")
	for locked, want := range map[bool][]string{true: open, false: all} {
		k.Locked, init.paths = func() bool { return locked }, nil
		for _, route := range all {
			r := httptest.NewRequest("POST", "http://aerial.local:1080"+route, nil)
			r.SetBasicAuth("gokrazy", "right")
			k.Handler().ServeHTTP(httptest.NewRecorder(), r)
		}
		if !slices.Equal(init.paths, want) {
			t.Errorf("locked %v: init saw %q", locked, init.paths)
		}
	}
}

func TestSaveSparesTheCard(t *testing.T) {
	path, a := filepath.Join(t.TempDir(), "access"), Access{Password: "same"}
	var seen []os.FileInfo
	for range 2 {
		err := a.Save(path)
		info, _ := os.Stat(path)
		if seen = append(seen, info); err != nil {
			t.Fatal(err)
		}
	}
	if !os.SameFile(seen[0], seen[1]) {
		t.Error("an unchanged password was written again")
	}
}

func TestEndTrial(t *testing.T) {
	for _, c := range []struct{ trial, kept, wantReboot bool }{{true, false, true}, {true, true, false}, {false, false, false}} {
		synctest.Test(t, func(t *testing.T) {
			k, init := newKeeper(t, c.trial)
			if c.kept {
				time.AfterFunc(5*time.Minute-time.Second, func() { _ = os.WriteFile(k.KeptFile, nil, 0o600) })
			}
			if err := k.EndTrial(t.Context(), 5*time.Minute); err != nil {
				t.Fatal(err)
			}
			if slices.Contains(init.paths, "/reboot") != c.wantReboot {
				t.Errorf("%+v: init saw %q", c, init.paths)
			}
		})
	}
}

func TestOnTrial(t *testing.T) {
	const line = "console=tty1 root=PARTUUID=c287fddb-02 init=/gokrazy/init"
	if onTrial(line, 2) || !onTrial(line, 3) || onTrial("root=PARTUUID=60c24cc1-f3f9-427a-8199-c287fddb0001/PARTNROFF=1", 3) {
		t.Error("only a root other than the command line's is on trial")
	}
}

func TestWatchdogIsFedThenDisarmed(t *testing.T) {
	device := filepath.Join(t.TempDir(), "watchdog")
	if err := os.WriteFile(device, nil, 0o600); err != nil {
		t.Fatal(err)
	}
	synctest.Test(t, func(t *testing.T) {
		ctx, cancel := context.WithTimeout(t.Context(), 3500*time.Millisecond)
		defer cancel()
		err := feedWatchdog(ctx, device)
		if got, _ := os.ReadFile(device); err != nil || string(got) != "...V" {
			t.Errorf("the watchdog got %q, %v", got, err)
		}
	})
}
