package playout

import (
	"context"
	"net"
	"slices"
	"sync"
	"testing"
	"time"

	"github.com/aerialbox/aerial/protocols/star"
)

// guide is a bridge whose programmes never change.
type guide star.Guide

func (*guide) Now() (time.Time, bool)              { return time.Now(), true }
func (*guide) Local(t time.Time) (time.Time, bool) { return t.UTC(), false }
func (g *guide) Guide() *star.Guide                { return (*star.Guide)(g) }

func TestNumberIsAChannelsNameBeforeItIsAServiceID(t *testing.T) {
	l, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	var serving sync.WaitGroup
	defer serving.Wait()
	ctx, cancel := context.WithCancel(t.Context())
	defer cancel()
	server := star.NewServer(&guide{Channels: []star.Channel{
		{Name: "5", Service: 8500, Changed: time.Now(), Now: &star.Event{Name: "Film", Start: time.Now()}},
		{Name: "one", Service: 7, Changed: time.Now(), Now: &star.Event{Name: "News", Start: time.Now()}},
	}}, star.Options{})
	serving.Go(func() { _ = server.ServeProgramme(ctx, l) })
	bridge := &RemoteBridge{client: &star.Client{ProgrammeAddress: l.Addr().String()}}

	for channel, want := range map[string]string{"5": "Film", "7": "News"} {
		if p, err := bridge.OnAir(ctx, channel); err != nil || p.Name != want {
			t.Errorf("on %s: %+v, %v", channel, p, err)
		}
	}
	want := []Programme{{Channel: "5", Name: "Film"}, {Channel: "one", Name: "News"}}
	if list, err := bridge.List(ctx); err != nil || !slices.Equal(list, want) {
		t.Errorf("listed %+v, %v", list, err)
	}
}
