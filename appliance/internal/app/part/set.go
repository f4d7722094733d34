package part

import (
	"context"
	"slices"
	"sync"
	"time"

	"github.com/prometheus/client_golang/prometheus"

	"github.com/aerialbox/aerial/appliance/internal/base/cpu"
	"github.com/aerialbox/aerial/appliance/internal/base/supervise"
	"github.com/aerialbox/aerial/appliance/internal/settings"
	"github.com/aerialbox/aerial/appliance/internal/web"
)

const longestBackOff = time.Minute

// Settings is the source of the settings in force.
type Settings interface {
	Current() settings.Settings
	Changed() <-chan struct{}
}

// Set supervises parts.
type Set struct {
	// Env is copied for each run, with its Settings, Routes and Metrics filled in.
	Env      Env
	Settings Settings
	Web      *web.Server
	Registry prometheus.Registerer

	mu      sync.Mutex
	states  []supervise.State
	running sync.WaitGroup
}

// States returns the state of every part, in the order started.
func (s *Set) States() []supervise.State {
	s.mu.Lock()
	defer s.mu.Unlock()
	return slices.Clone(s.states)
}

// Wait returns when the context given to Start has ended and all parts have stopped.
func (s *Set) Wait() { s.running.Wait() }

// Start runs a part until ctx ends. It returns after the first try at starting it.
func (s *Set) Start(ctx context.Context, p Part) {
	s.mu.Lock()
	index := len(s.states)
	s.states = append(s.states, supervise.State{Name: p.Name})
	s.mu.Unlock()
	tried := make(chan struct{})
	once := sync.OnceFunc(func() { close(tried) })
	update := func(change func(*supervise.State)) {
		s.mu.Lock()
		defer s.mu.Unlock()
		change(&s.states[index])
		once()
	}
	s.running.Go(func() {
		defer once()
		cpu.Charge(p.Name)
		for ctx.Err() == nil {
			// New settings also cut short a back-off: they may be the cure.
			current := s.Settings.Current()
			life, end := context.WithCancel(ctx)
			s.running.Go(func() {
				defer end()
				s.awaitChange(life, p, current)
			})
			supervise.Run(life, s.Env.Log.With("part", p.Name), longestBackOff, func(ctx context.Context) error {
				return s.runOnce(ctx, p, func() { update(func(st *supervise.State) { st.Running = true }) })
			}, func(err error) {
				update(func(st *supervise.State) { st.Running, st.Restarts, st.Error = false, st.Restarts+1, err.Error() })
			})
		}
	})
	<-tried
}

func (s *Set) awaitChange(ctx context.Context, p Part, old settings.Settings) {
	for {
		changed := s.Settings.Changed()
		if p.Changed != nil && p.Changed(old, s.Settings.Current()) {
			s.Env.Log.Info("starting again with new settings", "part", p.Name)
			return
		}
		select {
		case <-changed:
		case <-ctx.Done():
			return
		}
	}
}

func (s *Set) runOnce(ctx context.Context, p Part, started func()) error {
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	env, metrics := s.Env, &withdrawable{Registerer: s.Registry}
	env.Settings, env.Log = s.Settings.Current(), env.Log.With("part", p.Name)
	env.Routes, env.Metrics = s.Web.Routes(p.Name), metrics
	env.Live = s.Settings
	defer env.Routes.Close()
	defer metrics.withdraw()
	run, err := p.Start(&env)
	if err != nil {
		return err
	}
	started()
	if run != nil {
		if err := run(ctx); err != nil {
			return err
		}
	}
	<-ctx.Done()
	return nil
}

// withdrawable remembers a run's metrics, so that the next can register them again.
type withdrawable struct {
	prometheus.Registerer
	mu         sync.Mutex
	collectors []prometheus.Collector
}

func (w *withdrawable) Register(c prometheus.Collector) error {
	err := w.Registerer.Register(c)
	if err == nil {
		w.mu.Lock()
		defer w.mu.Unlock()
		w.collectors = append(w.collectors, c)
	}
	return err
}

func (w *withdrawable) MustRegister(collectors ...prometheus.Collector) {
	for _, c := range collectors {
		if err := w.Register(c); err != nil {
			panic(err)
		}
	}
}

func (w *withdrawable) withdraw() {
	w.mu.Lock()
	defer w.mu.Unlock()
	for _, c := range w.collectors {
		w.Unregister(c)
	}
}
