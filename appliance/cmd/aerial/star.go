package main

import (
	"context"
	"fmt"
	"strings"
	"time"

	"github.com/aerialbox/aerial/protocols/star"
)

type starCmd struct {
	Command  string   `arg:"" help:"time, echotime, summary, services, channels, channel, service, or sync."`
	Argument []string `arg:"" optional:"" name:"arg" sep:"none" help:"A timestamp, channel name or service id."`
	Bridge   string   `default:"localhost" placeholder:"HOST[:BASEPORT]" help:"The bridge to ask (default: localhost:8082)."`
	JSON     bool     `name:"json" help:"Print the result of sync as JSON, as the other commands always do."`
}

// syncResult is the JSON of `aerial star sync`, in seconds.
type syncResult struct {
	Time        time.Time `json:"time"`
	Offset      float64   `json:"offset_s"`
	Uncertainty float64   `json:"uncertainty_s"`
	RoundTrip   float64   `json:"round_trip_s"`
	Samples     int       `json:"samples"`
}

func (c *starCmd) Run(ctx context.Context) error {
	client, err := star.NewClient(c.Bridge)
	if err != nil {
		return err
	}
	if strings.EqualFold(c.Command, "sync") {
		return c.sync(ctx, client)
	}
	argument := strings.Join(c.Argument, " ")
	if strings.EqualFold(c.Command, "echotime") && argument == "" {
		argument = string(star.AppendTimestamp(nil, time.Now()))
	}
	reply, err := client.Command(ctx, c.Command, argument)
	if err != nil {
		return err
	}
	_, err = fmt.Printf("%s\n", reply.JSON)
	return err
}

func (c *starCmd) sync(ctx context.Context, client *star.Client) error {
	clock, err := client.Sync(ctx)
	if err != nil {
		return err
	}
	r := syncResult{clock.Now(), clock.Offset().Seconds(), clock.Uncertainty.Seconds(), clock.RoundTrip.Seconds(), clock.Samples}
	if c.JSON {
		return printJSON(r)
	}
	_, err = fmt.Printf("broadcast time  %s\noffset          %+.6f s from this machine's clock\nuncertainty     %.6f s\nround trip      %.6f s, the shortest of %d\n",
		r.Time.Format("2006-01-02 15:04:05.000 UTC"), r.Offset, r.Uncertainty, r.RoundTrip, r.Samples)
	return err
}
