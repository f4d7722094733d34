// Package keeper is the little that must work when aerial itself does not: it
// serves gokrazy's page behind the box's password, and restarts a box whose
// update has not proved itself, which brings back the old system.
//
// gokrazy could serve its page itself, but it reads its password only at boot,
// from a root file system that every box with that update would share, and it
// neither slows down guessing nor refuses cross-site requests.
package keeper

import (
	"context"
	"fmt"
	"log/slog"
	"net"
	"net/http"
	"net/http/httputil"
	"os"
	"path"
	"slices"
	"strings"
	"time"

	"github.com/aerialbox/aerial/appliance/internal/base/store"
	"github.com/aerialbox/aerial/appliance/internal/board/services"
	"github.com/aerialbox/aerial/appliance/internal/web"
	"github.com/aerialbox/aerial/appliance/internal/web/access"
)

// Files that aerial writes for the keeper.
const (
	// KeptFile appears when aerial has confirmed the system on trial.
	KeptFile = "/run/aerial-update-kept"
	// AccessNow and AccessAtBoot hold an Access. The second serves until aerial
	// has started, and the first also when /perm cannot be written.
	AccessNow    = "/run/aerial-access.json"
	AccessAtBoot = "/perm/aerial-access.json"
)

// Access is who may use gokrazy's page.
type Access struct {
	Password string   `json:"password"`
	Hosts    []string `json:"hosts"`
}

func accessFile(path string) store.File[Access] { return store.File[Access]{Path: path, Version: 1} }

// Save writes a to path, unless that would change nothing.
func (a Access) Save(path string) error {
	file := accessFile(path)
	if old, err := file.Load(); err == nil && old.Password == a.Password && slices.Equal(old.Hosts, a.Hosts) {
		return nil
	}
	return file.Save(a)
}

// Keeper watches over one boot.
type Keeper struct {
	Init *services.Client
	// AccessFiles are tried in order for each request.
	AccessFiles []string
	// Trial says that the running system is not the one that a reset starts.
	Trial bool
	// Locked reports whether updates must be signed.
	Locked func() bool
	// KeptFile ends the trial by appearing.
	KeptFile string
	Log      *slog.Logger
}

func (k *Keeper) access() Access {
	for _, path := range k.AccessFiles {
		if a, err := accessFile(path).Load(); err == nil && a.Password != "" {
			return a
		}
	}
	return Access{}
}

// Handler serves gokrazy's page to those who have the password.
func (k *Keeper) Handler() http.Handler {
	proxy := &httputil.ReverseProxy{
		Transport:     k.Init.Transport,
		FlushInterval: -1, // logs are streams
		Rewrite: func(r *httputil.ProxyRequest) {
			r.Out.URL.Scheme, r.Out.URL.Host = "http", "gokrazy"
			r.Out.Header.Del("Authorization")
		},
		ModifyResponse: func(resp *http.Response) error {
			resp.Header.Del("Access-Control-Allow-Origin")
			return nil
		},
	}
	guard := access.New(access.Options{
		Realm:     "gokrazy",
		Password:  func() string { return k.access().Password },
		Hosts:     func() []string { return k.access().Hosts },
		HostsHint: "add the name to hosts in the [web] settings",
		Log:       k.Log,
	})
	return guard.Require(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if !harmless(r.URL.Path) && k.Locked() {
			http.Error(w, "this box has an update key, so it takes no programs through gokrazy; install a signed update from the dashboard", http.StatusForbidden)
			return
		}
		// init takes the running root from the kernel's command line, so after a
		// trial boot it would write over the system that is running.
		if k.Trial && strings.HasPrefix(r.URL.Path, "/update/") && r.Method != http.MethodGet {
			http.Error(w, "restart the box once before updating through gokrazy, or update from the dashboard", http.StatusConflict)
			return
		}
		proxy.ServeHTTP(w, r)
	}))
}

// harmless reports whether a route of init's brings no code onto the box. They
// are listed, so that one which gokrazy adds is closed: /uploadtemp and /divert
// run any program, as surely as /update does.
func harmless(route string) bool {
	return slices.Contains([]string{"/", "/status", "/log", "/stop", "/restart", "/reboot", "/poweroff"}, route) ||
		strings.HasPrefix(route, "/assets/") && route == path.Clean(route)
}

// Serve serves Handler on l until ctx ends.
func (k *Keeper) Serve(ctx context.Context, l net.Listener) error {
	if err := web.Serve(ctx, l, nil, k.Handler(), web.BoxLimits(), k.Log); err != nil {
		return fmt.Errorf("serving gokrazy's page: %w", err)
	}
	return nil
}

// EndTrial restarts the box if it is still on trial after patience.
func (k *Keeper) EndTrial(ctx context.Context, patience time.Duration) error {
	if !k.Trial {
		return nil
	}
	select {
	case <-ctx.Done():
		return nil
	case <-time.After(patience):
	}
	if _, err := os.Stat(k.KeptFile); err == nil {
		return nil
	}
	k.Log.Error("the update has not come up; restarting on the old system", "waited", patience)
	if err := k.Init.Reboot(ctx); err != nil && ctx.Err() == nil {
		return err
	}
	return nil
}
