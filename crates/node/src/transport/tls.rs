//! QUIC with mutual TLS, in which only a node's declared peers get through the handshake.

use std::collections::BTreeSet;
use std::io;
use std::net::UdpSocket;
use std::sync::Arc;
use std::time::Duration;

use flowlane_model::{Network, NodeId};
use quinn::crypto::rustls::{QuicClientConfig, QuicServerConfig};
use quinn::rustls::client::Resumption;
use quinn::rustls::client::danger::{
    HandshakeSignatureValid, ServerCertVerified, ServerCertVerifier,
};
use quinn::rustls::crypto::verify_tls13_signature;
use quinn::rustls::pki_types::{CertificateDer, ServerName, UnixTime};
use quinn::rustls::server::danger::{ClientCertVerified, ClientCertVerifier};
use quinn::rustls::sign::SingleCertAndKey;
use quinn::rustls::version::TLS13;
use quinn::rustls::{self, DigitallySignedStruct, DistinguishedName, Error, SignatureScheme};
use quinn::{Endpoint, Runtime, TokioRuntime, TransportConfig, VarInt};

use super::socket::{Isolation, Socket};
use crate::Config;
use crate::identity::Trust;

/// Both the ALPN protocol and the server name. A peer is known by its certificate's subject.
pub(super) const PROTOCOL: &str = "flowlane";

/// quinn restarts the idle timer at the first packet sent after a silence, so a dead peer is
/// noticed within the sum of these two, which must stay under 3 s. The first is just above
/// the mesh's own heartbeat, so quinn sends a keep-alive only when a beat is missed.
const KEEP_ALIVE: Duration = Duration::from_millis(1_100);
const IDLE_TIMEOUT_MS: u32 = 1_800;
/// The default of 333 ms would make a lost first packet cost a second.
const INITIAL_RTT: Duration = Duration::from_millis(60);

pub(super) fn endpoint(
    config: &Config,
    socket: &UdpSocket,
    isolation: Isolation,
) -> io::Result<Endpoint> {
    let trust = config.credentials.trust.clone();
    let crypto = trust.crypto.clone();
    let peers = config.peers.keys().copied().collect();
    let verifier = Arc::new(Verifier { trust, network: config.network.clone(), peers });
    let own = Arc::new(SingleCertAndKey::from(config.credentials.own.clone()));

    let mut server = rustls::ServerConfig::builder_with_provider(crypto.clone())
        .with_protocol_versions(&[&TLS13])
        .map_err(io::Error::other)?
        .with_client_cert_verifier(verifier.clone())
        .with_cert_resolver(own.clone());
    let mut client = rustls::ClientConfig::builder_with_provider(crypto)
        .with_protocol_versions(&[&TLS13])
        .map_err(io::Error::other)?
        .dangerous()
        .with_custom_certificate_verifier(verifier)
        .with_client_cert_resolver(own);
    server.alpn_protocols = vec![PROTOCOL.into()];
    client.alpn_protocols = vec![PROTOCOL.into()];
    // A resumed session would skip the check that a certificate is still valid.
    server.send_tls13_tickets = 0;
    client.resumption = Resumption::disabled();

    let transport = Arc::new(transport());
    let server = QuicServerConfig::try_from(server).map_err(io::Error::other)?;
    let mut server = quinn::ServerConfig::with_crypto(Arc::new(server));
    server.transport_config(transport.clone()).max_incoming(super::MAX_HANDSHAKES);
    let client = QuicClientConfig::try_from(client).map_err(io::Error::other)?;
    let mut client = quinn::ClientConfig::new(Arc::new(client));
    client.transport_config(transport);

    socket.set_nonblocking(true)?;
    let runtime = Arc::new(TokioRuntime);
    let inner = runtime.wrap_udp_socket(socket.try_clone()?)?;
    // Discards the datagrams that arrived while a broker stood by. Their handshakes have long been
    // given up.
    (0..super::MAX_HANDSHAKES).take_while(|_| socket.recv_from(&mut [0]).is_ok()).for_each(drop);
    let socket = Arc::new(Socket { inner, isolation });
    let mut endpoint =
        Endpoint::new_with_abstract_socket(Default::default(), Some(server), socket, runtime)?;
    endpoint.set_default_client_config(client);
    Ok(endpoint)
}

fn transport() -> TransportConfig {
    let mut transport = TransportConfig::default();
    transport
        .keep_alive_interval(Some(KEEP_ALIVE))
        .max_idle_timeout(Some(VarInt::from_u32(IDLE_TIMEOUT_MS).into()))
        .initial_rtt(INITIAL_RTT)
        .max_concurrent_bidi_streams(VarInt::from_u32(1))
        .max_concurrent_uni_streams(VarInt::from_u32(0))
        .datagram_receive_buffer_size(None);
    transport
}

/// Checks a certificate in the same way, whichever side dialled.
#[derive(Debug)]
struct Verifier {
    trust: Arc<Trust>,
    network: Arc<Network>,
    peers: BTreeSet<NodeId>,
}

impl Verifier {
    fn admit(
        &self,
        certificate: &CertificateDer,
        intermediates: &[CertificateDer],
        now: UnixTime,
    ) -> Result<(), Error> {
        let node = self.trust.identify(certificate, intermediates, now).map_err(Error::General)?;
        if self.peers.contains(&node) {
            return Ok(());
        }
        Err(Error::General(format!("{} is not a peer of this node", self.network.node_name(node))))
    }
}

/// The methods that both of rustls's verifier traits have.
macro_rules! signature_checks {
    () => {
        fn verify_tls12_signature(
            &self,
            _: &[u8],
            _: &CertificateDer,
            _: &DigitallySignedStruct,
        ) -> Result<HandshakeSignatureValid, Error> {
            Err(Error::General("QUIC has no TLS 1.2".into()))
        }

        fn verify_tls13_signature(
            &self,
            message: &[u8],
            certificate: &CertificateDer,
            signature: &DigitallySignedStruct,
        ) -> Result<HandshakeSignatureValid, Error> {
            let algorithms = &self.trust.crypto.signature_verification_algorithms;
            verify_tls13_signature(message, certificate, signature, algorithms)
        }

        fn supported_verify_schemes(&self) -> Vec<SignatureScheme> {
            self.trust.crypto.signature_verification_algorithms.supported_schemes()
        }
    };
}

impl ServerCertVerifier for Verifier {
    fn verify_server_cert(
        &self,
        certificate: &CertificateDer,
        intermediates: &[CertificateDer],
        _: &ServerName,
        _: &[u8],
        now: UnixTime,
    ) -> Result<ServerCertVerified, Error> {
        self.admit(certificate, intermediates, now).map(|()| ServerCertVerified::assertion())
    }

    signature_checks!();
}

impl ClientCertVerifier for Verifier {
    fn root_hint_subjects(&self) -> &[DistinguishedName] {
        &[]
    }

    fn verify_client_cert(
        &self,
        certificate: &CertificateDer,
        intermediates: &[CertificateDer],
        now: UnixTime,
    ) -> Result<ClientCertVerified, Error> {
        self.admit(certificate, intermediates, now).map(|()| ClientCertVerified::assertion())
    }

    signature_checks!();
}
