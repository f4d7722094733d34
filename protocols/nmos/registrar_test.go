package nmos

import (
	"context"
	"encoding/json"
	"io"
	"net/http"
	"strings"
	"sync"
	"testing"
	"testing/synctest"
	"time"
)

// fakeRegistry is a Registration API that logs what it is asked. Several may share records.
type fakeRegistry struct {
	records *sync.Map
	refuses kind
	delay   time.Duration

	mu  sync.Mutex
	log []string
}

func newFakeRegistry() *fakeRegistry { return &fakeRegistry{records: new(sync.Map)} }

func (f *fakeRegistry) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	time.Sleep(f.delay)
	f.mu.Lock()
	defer f.mu.Unlock()
	path := strings.Split(strings.TrimPrefix(r.URL.Path, "/x-nmos/registration/v1.3/"), "/")
	switch {
	case path[0] == "health":
		f.log = append(f.log, "beat")
		if _, ok := f.records.Load(path[2]); !ok {
			w.WriteHeader(http.StatusNotFound)
		}
	case r.Method == http.MethodDelete:
		f.log = append(f.log, "-"+strings.TrimSuffix(path[1], "s"))
		if f.records.Delete(path[2]); path[1] == "nodes" {
			f.records.Clear()
		}
		w.WriteHeader(http.StatusNoContent)
	default:
		var post struct {
			Type kind
			Data struct{ ID string }
		}
		body, _ := io.ReadAll(r.Body)
		_ = json.Unmarshal(body, &post)
		f.log = append(f.log, string(post.Type))
		if post.Type == f.refuses {
			w.WriteHeader(http.StatusBadRequest)
		} else if _, known := f.records.Swap(post.Data.ID, true); !known {
			w.WriteHeader(http.StatusCreated)
		}
	}
}

// want checks and clears the log, after a time.
func (f *fakeRegistry) want(t *testing.T, after time.Duration, want string) {
	t.Helper()
	time.Sleep(after)
	synctest.Wait()
	f.mu.Lock()
	defer f.mu.Unlock()
	if got := strings.Join(f.log, " "); got != want {
		t.Errorf("the registry saw %q, want %q", got, want)
	}
	f.log = nil
}

const (
	children     = "device source source flow flow sender sender"
	registration = "node beat " + children
)

type testRegistrar struct {
	*Registrar
	node testNode
	net  *network
	stop func()
}

func startRegistrar(t *testing.T) testRegistrar {
	n, net := newTestNode(t), newNetwork()
	r := NewRegistrar(n.Server, RegistrarOptions{HTTP: net.client()})
	ctx, cancel := context.WithCancel(t.Context())
	var wg sync.WaitGroup
	wg.Go(func() { r.Run(ctx) })
	t.Cleanup(wg.Wait)
	return testRegistrar{r, n, net, func() { cancel(); wg.Wait() }}
}

// offer lists registries called a, b and so on, best first.
func (r testRegistrar) offer(handlers ...http.Handler) {
	var registries []Registry
	for i, h := range handlers {
		host := string(rune('a' + i))
		r.net.set(host, h)
		registries = append([]Registry{{"http://" + host + "/x-nmos/registration/v1.3/", i}}, registries...)
	}
	r.SetRegistries(registries)
}

func (r testRegistrar) peerToPeer() bool {
	synctest.Wait()
	state, _ := r.State()
	return state.PeerToPeer
}

func TestARegistrationFromStartToEnd(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r, registry := startRegistrar(t), newFakeRegistry()
		r.offer(registry)
		registry.want(t, 0, registration)
		registry.want(t, 14*time.Second, "beat beat")
		r.node.enable("")
		registry.want(t, 0, "sender")
		r.node.SetFeeds(testFeeds()[:1])
		registry.want(t, 0, "device -sender -flow -source")
		registry.records.Clear()
		registry.want(t, time.Second, "beat node device source flow sender")
		r.stop()
		registry.want(t, 0, "-sender -flow -source -device -node")
	})
}

func TestStaleRecordsAreClearedFirst(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		registry := newFakeRegistry()
		registry.records.Store(testNodeID, true)
		startRegistrar(t).offer(registry)
		registry.want(t, 0, "node -node "+registration)
	})
}

func TestFailOver(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		first, separate := newFakeRegistry(), newFakeRegistry()
		clustered := &fakeRegistry{records: first.records}
		r := startRegistrar(t)
		r.offer(first, blackHole(), clustered, separate)
		first.want(t, 0, registration)

		r.net.set("a", answers(500, ""))
		clustered.want(t, 5*time.Second+registryTimeout, "beat")
		r.net.set("c", nil)
		separate.want(t, 5*time.Second, "beat node "+children)
		if r.peerToPeer() {
			t.Error("peer-to-peer while registered")
		}
	})
}

func TestPeerToPeerOnlyWithoutAWorkingRegistry(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r, registry := startRegistrar(t), newFakeRegistry()
		if time.Sleep(discoveryGrace); !r.peerToPeer() {
			t.Error("not peer-to-peer with no registry")
		}
		r.offer(registry)
		if r.peerToPeer() {
			t.Error("peer-to-peer while registered")
		}
		attempts := newFakeRegistry()
		attempts.refuses = kindNode
		r.net.set("a", attempts)
		time.Sleep(5*time.Second + 63*time.Second) // then waits of 1, 2, 4, 8, 16, 16 and 16 s
		if state, _ := r.State(); !r.peerToPeer() || !strings.Contains(state.Problem, "400") || len(attempts.log) > 9 {
			t.Error(state, attempts.log)
		}
		r.net.set("a", newFakeRegistry())
		if time.Sleep(maxBackoff); r.peerToPeer() {
			t.Error("the registry came back unnoticed")
		}
	})
}

func TestARefusedResourceIsNotRepeated(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r, registry := startRegistrar(t), newFakeRegistry()
		registry.refuses = kindFlow
		r.offer(registry)
		registry.want(t, 10*time.Second, registration+" beat beat")
		if state, _ := r.State(); !strings.Contains(state.Problem, "refused flow") {
			t.Error(state)
		}
	})
}

func TestARefusalIsShownOnlyWhileItStands(t *testing.T) {
	for name, cure := range map[string]func(testRegistrar, *fakeRegistry){
		"a new version is accepted": func(r testRegistrar, _ *fakeRegistry) { r.node.SetFeeds(testFeeds()) },
		"the sender goes":           func(r testRegistrar, _ *fakeRegistry) { r.node.SetFeeds(nil) },
		"the registry restarts":     func(_ testRegistrar, f *fakeRegistry) { f.records.Clear() },
	} {
		synctest.Test(t, func(t *testing.T) {
			r, registry := startRegistrar(t), newFakeRegistry()
			r.offer(registry)
			registry.want(t, 0, registration)
			r.net.set("a", &fakeRegistry{records: registry.records, refuses: kindSender})
			renamed := testFeeds()
			for i := range renamed {
				renamed[i].Label += " 2"
			}
			r.node.SetFeeds(renamed)
			time.Sleep(time.Minute)
			if state, _ := r.State(); !strings.Contains(state.Problem, "refused sender") {
				t.Fatal(state)
			}
			r.net.set("a", registry)
			cure(r, registry)
			time.Sleep(time.Minute)
			if state, _ := r.State(); state.Problem != "" || state.Registry == "" {
				t.Errorf("%s: %+v", name, state)
			}
		})
	}
}

func TestHeartbeatsInterruptASlowRegistration(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r, registry := startRegistrar(t), newFakeRegistry()
		registry.delay = time.Second
		r.offer(registry)
		registry.want(t, 10*time.Second, "node beat device source source flow beat flow sender sender")
	})
}
