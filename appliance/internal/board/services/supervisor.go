// Package services talks to gokrazy's init, which starts and stops the
// programs of the image, through the socket that it offers to root.
package services

import (
	"bufio"
	"context"
	"encoding/json"
	"fmt"
	"io"
	"net"
	"net/http"
	"net/url"
	"strings"
)

// Socket is where init listens.
const Socket = "/run/gokrazy-http.sock"

// Client calls init's HTTP API.
type Client struct {
	// Transport reaches init, whatever host a request names.
	Transport http.RoundTripper
}

// New returns a client of the init that listens on socket.
func New(socket string) *Client {
	return &Client{Transport: &http.Transport{DialContext: func(ctx context.Context, _, _ string) (net.Conn, error) {
		return new(net.Dialer).DialContext(ctx, "unix", socket)
	}}}
}

func (c *Client) call(ctx context.Context, method, path string, query url.Values) (io.ReadCloser, error) {
	// init wants the same token in a cookie and in the form.
	query.Set("xsrftoken", "1")
	req, err := http.NewRequestWithContext(ctx, method, "http://gokrazy"+path+"?"+query.Encode(), nil)
	if err != nil {
		return nil, err
	}
	req.Header.Set("Cookie", "gokrazy_xsrf=1")
	req.Header.Set("Accept", "application/json")
	resp, err := c.Transport.RoundTrip(req)
	if err != nil {
		return nil, fmt.Errorf("gokrazy's init: %w", err)
	}
	if resp.StatusCode >= http.StatusBadRequest {
		defer resp.Body.Close()
		reason, _ := io.ReadAll(io.LimitReader(resp.Body, 200)) // the status is enough
		return nil, fmt.Errorf("gokrazy's init refused %s: %s: %s", path, resp.Status, strings.TrimSpace(string(reason)))
	}
	return resp.Body, nil
}

func (c *Client) post(ctx context.Context, path string, query url.Values) error {
	body, err := c.call(ctx, http.MethodPost, path, query)
	if err != nil {
		return err
	}
	return body.Close()
}

// Stop ends a program, such as /gokrazy/dhcp, until Restart.
func (c *Client) Stop(ctx context.Context, program string) error {
	return c.post(ctx, "/stop", url.Values{"path": {program}})
}

// Restart starts a program, ending it first if it runs.
func (c *Client) Restart(ctx context.Context, program string) error {
	return c.post(ctx, "/restart", url.Values{"path": {program}})
}

// Stopped reports whether a program has been stopped.
func (c *Client) Stopped(ctx context.Context, program string) (bool, error) {
	body, err := c.call(ctx, http.MethodGet, "/status", url.Values{"path": {program}})
	if err != nil {
		return false, err
	}
	defer body.Close()
	var status struct{ Stopped bool }
	err = json.NewDecoder(body).Decode(&status)
	return status.Stopped, err
}

// Reboot ends every program, the caller included, and restarts the machine.
func (c *Client) Reboot(ctx context.Context) error {
	return c.post(ctx, "/reboot", url.Values{"wait_per_signal": {"20s"}})
}

// AwaitLog returns nil once a program has logged a line that matches. It sees
// the last hundred lines and all that follow.
func (c *Client) AwaitLog(ctx context.Context, program string, match func(line string) bool) error {
	body, err := c.call(ctx, http.MethodGet, "/log", url.Values{"path": {program}, "stream": {"stderr"}})
	if err != nil {
		return err
	}
	defer body.Close()
	lines := bufio.NewScanner(body)
	for lines.Scan() {
		if match(lines.Text()) {
			return nil
		}
	}
	if err := lines.Err(); err != nil {
		return fmt.Errorf("log of %s: %w", program, err)
	}
	return fmt.Errorf("log of %s: %w", program, io.ErrUnexpectedEOF)
}
