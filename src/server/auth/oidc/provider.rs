//! The two halves of a sign-in: sending a person to the provider, and learning whom it sends back.

use std::fs;
use std::path::Path;
use std::sync::Arc;

use openidconnect::core::{
    CoreAuthDisplay, CoreAuthPrompt, CoreAuthenticationFlow, CoreClientAuthMethod, CoreErrorResponseType,
    CoreGenderClaim, CoreJsonWebKey, CoreJweContentEncryptionAlgorithm, CoreJwsSigningAlgorithm, CoreProviderMetadata,
    CoreRevocableToken, CoreRevocationErrorResponse, CoreTokenIntrospectionResponse, CoreTokenType,
};
use openidconnect::{
    AccessToken, AuthType, AuthorizationCode, ClientId, ClientSecret, CsrfToken, EmptyExtraTokenFields, EndUserEmail,
    EndpointMaybeSet, EndpointNotSet, EndpointSet, IdTokenFields, IssuerUrl, Nonce, OAuth2TokenResponse,
    PkceCodeChallenge, PkceCodeVerifier, RedirectUrl, Scope, StandardErrorResponse, StandardTokenResponse,
    SubjectIdentifier, TokenResponse, UserInfoClaims,
};
use tokio::sync::Semaphore;

use super::claims::{Claims, Email, OtherClaims};
use super::settings::Settings;
use super::transport::{Transport, require_private};
use crate::model::{Error, ErrorKind, Result};
use crate::store::SignOn;

const SIGN_INS_AT_ONCE: usize = 8;

type Tokens = StandardTokenResponse<
    IdTokenFields<
        OtherClaims,
        EmptyExtraTokenFields,
        CoreGenderClaim,
        CoreJweContentEncryptionAlgorithm,
        CoreJwsSigningAlgorithm,
    >,
    CoreTokenType,
>;

/// The crate's `CoreClient` after discovery, but keeping the claims that the standard does not define.
type Client = openidconnect::Client<
    OtherClaims,
    CoreAuthDisplay,
    CoreGenderClaim,
    CoreJweContentEncryptionAlgorithm,
    CoreJsonWebKey,
    CoreAuthPrompt,
    StandardErrorResponse<CoreErrorResponseType>,
    Tokens,
    CoreTokenIntrospectionResponse,
    CoreRevocableToken,
    CoreRevocationErrorResponse,
    EndpointSet,
    EndpointNotSet,
    EndpointNotSet,
    EndpointNotSet,
    EndpointMaybeSet,
    EndpointMaybeSet,
>;

/// The secrets that tie the provider's answer to the browser that began the sign-in.
pub(crate) struct Attempt {
    pub state: String,
    pub nonce: String,
    pub code_verifier: String,
}

pub(crate) struct Provider {
    settings: Settings,
    issuer: IssuerUrl,
    secret: Option<ClientSecret>,
    return_url: RedirectUrl,
    transport: Transport,
    /// Anyone can begin a sign-in, and each holds a thread while it waits for the provider.
    pub places: Arc<Semaphore>,
}

/// An error of the crate's says little without its causes.
fn with_causes(error: &dyn std::error::Error) -> String {
    let causes = std::iter::successors(Some(error), |error| error.source());
    Vec::from_iter(causes.map(ToString::to_string)).join(": ")
}

fn refused(what: &str, error: &dyn std::error::Error) -> Error {
    Error::refused(format!("{what}: {}", with_causes(error)))
}

fn read(path: &Path) -> Result<String> {
    fs::read_to_string(path).map_err(|error| Error::io(format_args!("read `{}`", path.display()), error))
}

fn email_of(address: Option<&EndUserEmail>, is_verified: Option<bool>) -> Option<Email> {
    address.map(|address| Email { address: address.to_string(), is_verified: is_verified == Some(true) })
}

impl Provider {
    /// Asks nothing of the provider yet, so that the server starts while that is down.
    pub fn new(settings: Settings, return_url: &str) -> Result<Self> {
        let not_a_url = |url: &str| Error::invalid(format!("`{url}` is not a URL"));
        require_private(&settings.issuer)?;
        let secret = settings.client_secret_file.as_deref().map(read).transpose()?;
        let authorities = settings.ca_cert_file.as_deref().map(read).transpose()?;
        Ok(Self {
            issuer: IssuerUrl::new(settings.issuer.clone()).map_err(|_| not_a_url(&settings.issuer))?,
            secret: secret.map(|secret| ClientSecret::new(secret.trim().to_owned())),
            return_url: RedirectUrl::new(return_url.to_owned()).map_err(|_| not_a_url(return_url))?,
            transport: Transport::trusting(authorities.as_deref())?,
            places: Arc::new(Semaphore::new(SIGN_INS_AT_ONCE)),
            settings,
        })
    }

    /// What people know it as.
    pub fn name(&self) -> &str {
        self.settings.name.as_deref().or(self.issuer.url().host_str()).unwrap_or_default()
    }

    pub fn issuer(&self) -> &str {
        &self.settings.issuer
    }

    /// Reads the provider's endpoints and keys afresh, so that a key which it has withdrawn is never accepted.
    fn discover(&self) -> Result<Client> {
        let metadata = CoreProviderMetadata::discover(&self.issuer, &self.transport).map_err(|error| {
            Error::new(ErrorKind::Busy, format!("cannot ask the provider how to sign in: {}", with_causes(&error)))
        })?;
        require_private(metadata.authorization_endpoint())?;
        let auth_type = match metadata.token_endpoint_auth_methods_supported() {
            Some(methods) if !methods.contains(&CoreClientAuthMethod::ClientSecretBasic) => AuthType::RequestBody,
            _ => AuthType::BasicAuth,
        };
        let id = ClientId::new(self.settings.client_id.clone());
        let client = Client::from_provider_metadata(metadata, id, self.secret.clone());
        Ok(client.set_redirect_uri(self.return_url.clone()).set_auth_type(auth_type))
    }

    /// Where to send the person.
    pub fn sign_in_url(&self, attempt: Attempt) -> Result<String> {
        let Attempt { state, nonce, code_verifier } = attempt;
        let client = self.discover()?;
        let challenge = PkceCodeChallenge::from_code_verifier_sha256(&PkceCodeVerifier::new(code_verifier));
        let scopes = self.settings.scopes.iter().filter(|scope| *scope != "openid").cloned().map(Scope::new);
        let request = client.authorize_url(
            CoreAuthenticationFlow::AuthorizationCode,
            || CsrfToken::new(state),
            || Nonce::new(nonce),
        );
        Ok(request.add_scopes(scopes).set_pkce_challenge(challenge).url().0.into())
    }

    /// Many providers give the email and the groups only here, and not in the ID token.
    fn add_user_info(&self, client: &Client, token: &AccessToken, claims: &mut Claims) -> Result<()> {
        let subject = SubjectIdentifier::new(claims.subject.clone());
        let Ok(request) = client.user_info(token.clone(), Some(subject)) else { return Ok(()) };
        let info: UserInfoClaims<OtherClaims, CoreGenderClaim> =
            request.request(&self.transport).map_err(|error| refused("the provider did not describe you", &error))?;
        if claims.email.is_none() {
            claims.email = email_of(info.email(), info.email_verified());
        }
        if claims.groups.is_none() {
            claims.groups = info.additional_claims().groups(&self.settings)?;
        }
        Ok(())
    }

    /// Trades the code that a person came back with for who they are.
    pub fn identify(&self, code: &str, attempt: Attempt) -> Result<SignOn> {
        let client = self.discover()?;
        let exchange = client
            .exchange_code(AuthorizationCode::new(code.to_owned()))
            .map_err(|error| refused("the provider takes no code", &error))?;
        let tokens = exchange
            .set_pkce_verifier(PkceCodeVerifier::new(attempt.code_verifier))
            .request(&self.transport)
            .map_err(|error| refused("the provider did not accept the code", &error))?;
        let id_token = tokens.id_token().ok_or_else(|| Error::refused("the provider gave no ID token"))?;
        let verifier = client.id_token_verifier();
        let verified = id_token
            .claims(&verifier, &Nonce::new(attempt.nonce))
            .map_err(|error| refused("the provider's ID token is not valid", &error))?;
        let mut claims = Claims {
            subject: verified.subject().to_string(),
            email: email_of(verified.email(), verified.email_verified()),
            groups: verified.additional_claims().groups(&self.settings)?,
        };
        let lacks_groups = self.settings.groups_claim.is_some() && claims.groups.is_none();
        if claims.email.is_none() || lacks_groups {
            self.add_user_info(&client, tokens.access_token(), &mut claims)?;
        }
        claims.sign_on(&self.settings)
    }
}
