// Package nmos implements the sending side of AMWA's Networked Media Open
// Specifications, and a client that fetches transport files redundantly.
//
// A [Server] turns a list of feeds and network addresses into the IS-04 v1.3
// Node API and the IS-05 Connection API. It sends no media itself: it tells a
// [Transmitter] what controllers have asked for. A [Registrar] keeps the
// server's resources in a registry.
//
// A [Client] finds a sender through any Node or Query API and fetches its
// transport file from whichever Manifest Base URL answers. [ManifestURLs] is
// that extension's URL arithmetic alone.
package nmos
